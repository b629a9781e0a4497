"""f(d), the distribution of an interval's length, for every kind of interval, knot and state; and its derivatives."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fitfert.core.arrays import Array
from fitfert.forward import birth_intervals
from fitfert.forward.birth_intervals import MONTHS, factor_nodes
from fitfert.forward.sex_ratio import aborted_share
from fitfert.models.family.conception import FAILURE, RATES
from fitfert.models.family.specification import DELTAS, FamilySpecification


class IntervalSeries:
    """The kinds of interval are the first, then later ones: one kind, or with δ one for each class of family.

    δ is given by the sexes of the births, and one below 0 costs no time. A couple that has stopped does not select.

    Attributes
    ----------
    table : array
        As `Tables.series`. At d = 0 it has the factor of an interval whose length is not to count.
    """

    def __init__(self, spec: FamilySpecification, values: Mapping[str, float]) -> None:
        self._spec, self._values = spec, values
        deltas = np.maximum(DELTAS.columns(values), 0) if spec.natural else np.zeros(1)
        self._nodes = factor_nodes(bool(spec.spread.names))[0]
        pi, first = spec.rates(values)
        # The axes are kind, knot and state.
        self._rates = np.zeros((1 + len(deltas), len(pi), len(self._nodes) + 1))
        self._rates[..., :-1] = np.array([first, *[pi] * len(deltas)])[..., None]
        self._rates[..., :-1] *= np.exp(spec.spread.sigma(values) * self._nodes)
        self._rates[1:, :, -1] = values[FAILURE.name] if spec.failure.names else 0
        self._aborted = np.zeros_like(self._rates)
        self._aborted[..., :-1] = aborted_share(spec.natural or 0, np.append(deltas[0], deltas))[:, None, None]
        self._chance = birth_intervals.monthly_chance(self._rates)
        self._rests = np.array([np.eye(1, MONTHS)[0], *[spec.rest.distribution(values)] * len(deltas)])[:, None, None]
        self._series = birth_intervals.interval(self._rests, self._chance, self._aborted)
        self.table = np.swapaxes(self._series, -1, -2).reshape(-1, MONTHS, self._rates.shape[-1]).copy()
        self.table[:, 0, :-1] = 1

    def gradient(self, by_table: Array) -> dict[str, float]:
        """A function's derivatives by the parameters, from those by the table."""
        spec, values = self._spec, self._values
        by_series = np.swapaxes(by_table, -1, -2).reshape(self._series.shape)
        by_rests, by_chance = birth_intervals.interval_gradient(
            self._rests, self._series, self._chance, self._aborted, by_series
        )
        by_rate = by_chance * (1 - self._chance) / 12
        by_log_rate = (by_rate * self._rates)[..., :-1]
        by_first, by_pi = by_log_rate[0].sum(axis=-1), by_log_rate[1:].sum(axis=(0, 2))
        return {
            **RATES.named(np.array([by_pi.sum(), by_first.sum()]) / RATES.columns(values)),
            **spec.trend.pi.gradient(by_pi),
            **spec.trend.pi_first.gradient(by_first),
            **spec.spread.gradient(values, float((by_log_rate @ self._nodes).sum())),
            **spec.rest.gradient(values, by_rests[1:].sum(axis=(0, 1, 2))),
            FAILURE.name: by_rate[1:, :, -1].sum(),
        }
