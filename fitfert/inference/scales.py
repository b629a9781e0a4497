"""The unbounded scales on which priors are normal: a parameter's logarithm, its logit, or its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from fitfert.core.arrays import Array
from fitfert.core.confidence_intervals import Z_95
from fitfert.core.errors import InputError, check_number
from fitfert.inference.blocks import Parameter

_LEAST, _MOST_LOG = 1e-12, 50


def prior_range(name: str, prior: Any, low: float, high: float) -> tuple[float, float]:
    """The two ends of a prior that a user gave as its central 95%."""
    if not isinstance(prior, tuple | list) or len(prior) != 2:
        raise InputError(f"The prior of {name} must be its central 95%, as in {name!r}: (low, high).")
    first = check_number(f"The lower end of the prior of {name}", prior[0], low, high, ends="()")
    return first, check_number(f"The upper end of the prior of {name}", prior[1], first, high, ends="()")


class Scales:
    """Those of some parameters, none of them a share, along the last axis. Each lies between `low` and `high`."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.log, self.logit = (np.array([p.scale == scale for p in parameters], bool) for scale in ("log", "logit"))
        self._origin = np.where(self.logit, [min(p.low, 0) for p in parameters], 0)
        self._width = np.where(self.logit, [p.high for p in parameters] - self._origin, 1)
        self.low = np.where(self.log | self.logit, self._origin, -np.inf)
        self.high = np.where(self.logit, self._origin + self._width, np.inf)

    def unbounded(self, values: Array) -> Array:
        above = np.maximum(values - self._origin, _LEAST)
        logit = special.logit(np.minimum(above / self._width, 1 - _LEAST))
        return np.where(self.log, np.log(above), np.where(self.logit, logit, values))

    def natural(self, unbounded: Array) -> Array:
        found = unbounded.copy()
        found[..., self.log] = np.exp(np.minimum(found[..., self.log], _MOST_LOG))
        found[..., self.logit] = self._width[self.logit] * special.expit(found[..., self.logit])
        return np.asarray(self._origin + found)

    def slopes(self, values: Array) -> Array:
        """The derivative of each parameter by its unbounded value."""
        above = np.maximum(values - self._origin, _LEAST)
        room = np.maximum(1 - above / self._width, _LEAST)
        return np.where(self.log, above, np.where(self.logit, above * room, 1))

    def normal(self, ranges: Sequence[tuple[float, float]]) -> tuple[Array, Array]:
        """The means and deviations of the priors that have these central 95% ranges."""
        low, high = self.unbounded(np.array(ranges, float).reshape(-1, 2).T)
        return (low + high) / 2, (high - low) / (2 * Z_95)
