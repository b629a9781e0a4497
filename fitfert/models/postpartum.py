"""The postpartum rest of the monthly models: a fitted gamma distribution, or one that the user gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.parameters import RestLike, rest_distribution
from fitfert.forward.birth_intervals import MONTHS, fixed_rest, gamma_rest
from fitfert.inference.estimates import Estimates
from fitfert.inference.likelihood import Parameter


@dataclass(frozen=True)
class Rest:
    """Months from a delivery until conception is possible. `given` holds the periods and their shares."""

    given: list[list[float]] | None = None

    @classmethod
    def of(cls, rest: RestLike | None) -> Rest:
        return cls(None if rest is None else [part.tolist() for part in rest_distribution(rest, high=60)])

    def parameters(self) -> list[Parameter]:
        if self.given:
            return []
        return [
            Parameter("rest_mean", 6, 0.1, 60, "log", (1.5, 24)),
            Parameter("rest_shape", 2, 0.2, 400, "log", (0.5, 20)),
        ]

    @property
    def mean(self) -> float | None:
        """The mean of a given rest."""
        return float(np.dot(self.given[0], self.given[1])) if self.given else None

    @property
    def shortest(self) -> int:
        """The fewest whole months that a rest can last."""
        return int(np.argmax(fixed_rest(*np.array(self.given)) > 0)) if self.given else 0

    def distribution(self, values: Any, rows: int | None = None, months: int = MONTHS) -> Array:
        """The chance of each month, along the last axis, for one set of values or for `rows` of them."""
        if not self.given:
            return gamma_rest(values["rest_mean"], values["rest_shape"], months)
        chances = fixed_rest(*np.array(self.given))[:months]
        return chances if rows is None else np.tile(chances, (rows, 1))

    def slopes(self, values: Any, months: int = MONTHS) -> Array:
        """The distribution's derivatives by its parameters (rows).

        They are central differences, since the incomplete gamma function has no closed derivative by its shape.
        """
        if self.given:
            return np.zeros((0, months))
        mean, shape, step = values["rest_mean"], values["rest_shape"], 1e-5
        moved = gamma_rest(
            mean * (1 + step * np.array([1, -1, 0, 0])), shape * (1 + step * np.array([0, 0, 1, -1])), months
        )
        return np.asarray((moved[::2] - moved[1::2]) / (2 * step * np.array([[mean], [shape]])))

    def rows(self, estimates: Estimates) -> list[dict[str, Any]]:
        if self.given:
            return [{"term": "rest_mean", "estimate": self.mean}]
        return [{"term": p.name, **estimates.row(p.name, "log")} for p in self.parameters()]
