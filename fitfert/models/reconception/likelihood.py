"""The censored likelihood of birth intervals, with a chance in each stratum of ever having another birth."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy import special

from fitfert.core.arrays import Array
from fitfert.core.composition import CLASSES, composition_class
from fitfert.core.parameters import GESTATION
from fitfert.forward import birth_intervals as monthly
from fitfert.forward.sex_ratio import aborted_share
from fitfert.inference.chi_square import Comparison
from fitfert.inference.estimates import Estimates
from fitfert.inference.likelihood import TINY, Likelihood, Parameter, proportion
from fitfert.models.feticide.sexes import SexLikelihood
from fitfert.models.postpartum import Rest
from fitfert.models.reconception.spacing import Intervals
from fitfert.survey.data import Survey

FOLLOW_UP = 120
"""Months after which an interval is censored. Longer ones are rare, and are mostly broken unions."""
_MONTHS = FOLLOW_UP + 1
AFTER = ("boy", "girl")
_EDGES = (GESTATION, 12, 18, 24, 30, 36, 48, 60, 84, _MONTHS)
_LEAST_CLOSED, _THIN_PROGRESSION, _THIN_DELTA = 20, 30, 100
# These intervals take a negative δ as it is. Cut at 0, its errors where there is no selection would all be upward, and
# would carry ρ up with them by more than its interval allows. Far below 0, an interval's chances turn negative.
_LEAST_DELTA = -0.4
# A stratum is the sex of the last child (0 a boy), and the boys and girls so far, each up to three or more. Two
# would be too few: a third son shows that a couple did not stop at two, and also comes with less follow-up.
_MOST = 3
_STRATA = np.array([(sex, b, g) for sex, b, g in product(range(2), *[range(_MOST + 1)] * 2) if (b, g)[sex]])
_SEX, _CLASS = _STRATA[:, 0], composition_class(_STRATA[:, 1], _STRATA[:, 2])
# Strata of one sex and class share a wait. These are the first stratum with each wait, and each stratum's wait.
_, _FIRST, _WAIT = np.unique(_SEX * len(CLASSES) + _CLASS, return_index=True, return_inverse=True)
_FAMILIES = [f"{b}{'+' * (b == _MOST)}M{g}{'+' * (g == _MOST)}F" for _, b, g in _STRATA.tolist()]


@dataclass(frozen=True)
class ReconceptionSpecification:
    """The choices that define the model. `feticide` is δ for each class, or None to estimate it."""

    rest: Rest
    natural: float
    feticide: tuple[float, ...] | None
    abortion_months: int


def _stratum(found: Intervals) -> Array:
    lookup = np.zeros((2, _MOST + 1, _MOST + 1), int)
    lookup[tuple(_STRATA.T)] = np.arange(len(_STRATA))
    return np.asarray(lookup[1 - found.male, np.minimum(found.boys, _MOST), np.minimum(found.girls, _MOST)])


def pooling(found: Intervals) -> tuple[list[str], list[str]]:
    """The progression and the δ that each stratum uses. Thin strata share one, named `other`."""
    stratum = _stratum(found)
    intervals = np.bincount(stratum[found.window >= 24], minlength=len(_STRATA))
    sexed = np.bincount(_CLASS[stratum[~np.isnan(found.next_male)]], minlength=len(CLASSES))
    return (
        [
            f"progression[{AFTER[sex]}, {family if n >= _THIN_PROGRESSION else 'other'}]"
            for sex, family, n in zip(_SEX, _FAMILIES, intervals, strict=True)
        ],
        [f"delta[{CLASSES[kind] if sexed[kind] >= _THIN_DELTA else 'other'}]" for kind in _CLASS],
    )


class IntervalLikelihood(Likelihood):
    """Cells, for each stratum: closed at each month; open at each month.

    δ is given by the sexes of the next births.
    """

    def __init__(
        self, survey: Survey, form: ReconceptionSpecification, pools: tuple[list[str], list[str]] | None = None
    ) -> None:
        found = Intervals.of(survey)
        self.form, self.design, self.notes = form, survey._design, found.notes
        progressions, deltas = pools or pooling(found)
        self.parameters = [Parameter(f"rho[{sex}]", 0.05, 0.001, 0.99, "logit", (0.01, 0.3)) for sex in AFTER]
        self.parameters += form.rest.parameters()
        self.parameters += [proportion(name, 0.7, (0.02, 0.995)) for name in dict.fromkeys(progressions)]
        self._delta_names = deltas
        if form.feticide is None:
            names, sexed = list(dict.fromkeys(deltas)), ~np.isnan(found.next_male)
            delta = np.array([names.index(name) for name in deltas])[_stratum(found)]
            mother, boy = found.woman[sexed], found.next_male[sexed]
            sexes = SexLikelihood(self.design, mother, found.weight[sexed], boy, delta[sexed], names, form.natural, {})
            self.sides, self.given = (sexes,), sexes.estimates
        self._progression = np.array([self.names.index(name) for name in progressions])

        short = (found.length > 0) & (found.length < GESTATION + form.rest.shortest)
        if short.any():
            line = f"{short.sum():,} intervals are shorter than gestation and the rest allow, and are left out."
            self.notes += (line,) * bool(short.mean() <= 0.02)
            self.warnings += (f"{line} So many will bias ρ.",) * bool(short.mean() > 0.02)
        woman, weight, stratum = found.woman[~short], found.weight[~short], _stratum(found)[~short]
        window, length = np.minimum(found.window, FOLLOW_UP)[~short], found.length[~short]
        closed = (length > 0) & (length <= window)
        cell = 2 * _MONTHS * stratum + np.where(closed, length, _MONTHS + window)
        self.tally = self.design.tally(woman, cell, weight, 2 * _MONTHS * len(_STRATA))
        self._windows = self.design.tally(woman, _MONTHS * stratum + window, weight, _MONTHS * len(_STRATA))
        self._weight = np.bincount(stratum, weight, len(_STRATA))
        fewest = np.bincount(_SEX[stratum[closed]], minlength=2)
        if fewest.min() < _LEAST_CLOSED:
            self.thin = (
                f"Too few intervals: {fewest[0]} closed after a boy and {fewest[1]} after a girl, where each needs "
                f"{_LEAST_CLOSED}. Use a larger sample, or pool small groups with --bayes."
            )

    def _aborted(self, values: Any) -> Array:
        """The share of conceptions aborted in each stratum, along a new last axis."""
        if self.form.feticide is None:
            delta = np.stack([values[name] for name in self._delta_names], axis=-1)
        else:
            delta = np.array(self.form.feticide)[_CLASS]
        return aborted_share(self.form.natural, np.maximum(delta, _LEAST_DELTA))

    def _series(self, theta: Array) -> tuple[Array, Array]:
        """The distinct waits (chance and aborted share) and their intervals. `theta` may go on to the δs."""
        values = {**self.given, **dict(zip([*self.names, *self.given], theta.tolist(), strict=False))}
        waits = np.column_stack([theta[_SEX], self._aborted(values)])[_FIRST]
        rest = self.form.rest.distribution(values, months=_MONTHS)
        series = np.array([monthly.interval(rest, rho, aborted, self.form.abortion_months) for rho, aborted in waits])
        return waits, series

    def _chances(self, theta: Array, series: Array) -> Array:
        closed = theta[self._progression, None] * series
        return np.column_stack([np.maximum(closed, TINY), np.maximum(1 - closed.cumsum(axis=1), 1e-13)])

    def log_cells(self, theta: Array) -> Array:
        return np.log(self._chances(theta, self._series(theta)[1][_WAIT])).ravel()

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        waits, series = self._series(theta)
        chances, form = self._chances(theta, series[_WAIT]), self.form
        counts = self.counts.reshape(chances.shape)
        pull = counts / np.maximum(chances, 1e-200)
        by_closed = pull[:, :_MONTHS] - pull[:, : _MONTHS - 1 : -1].cumsum(axis=1)[:, ::-1]
        gradient = np.bincount(self._progression, (by_closed * series[_WAIT]).sum(axis=1), len(theta))
        by_series, by_rest = np.zeros_like(series), np.zeros(_MONTHS)
        np.add.at(by_series, _WAIT, by_closed * theta[self._progression, None])
        for i, (rho, aborted) in enumerate(waits):
            slope = monthly.interval_slope(series[i], rho, aborted, form.abortion_months)
            gradient[_SEX[_FIRST[i]]] += slope @ by_series[i]
            by_rest += monthly.interval(by_series[i, ::-1], rho, aborted, form.abortion_months)[::-1]
        by_shape = form.rest.slopes(dict(zip(self.names, theta.tolist(), strict=True)), _MONTHS) @ by_rest
        gradient[2 : 2 + len(by_shape)] = by_shape
        return float((counts * np.log(chances)).sum()), gradient

    def compare(self, theta: Array) -> Comparison:
        bands = len(_EDGES) - 1
        band = np.eye(bands + 1)[np.searchsorted(_EDGES, np.arange(_MONTHS), side="right"), 1:]
        cell = np.einsum("sx,mb->smxb", np.eye(2)[_SEX], band).reshape(len(_STRATA), _MONTHS, -1)

        def by_window(theta: Array) -> Array:
            _, series = self._series(theta)
            closed = theta[self._progression, None] * series[_WAIT]
            return np.asarray((closed[..., None] * cell).cumsum(axis=1).reshape(-1, 2 * bands))

        observed = self.tally @ np.pad(cell, ((0, 0), (0, _MONTHS), (0, 0))).reshape(-1, 2 * bands)
        windows, checks = self._windows.sum(axis=0), tuple(f"months after a {sex}" for sex in AFTER)
        return Comparison(
            [check for check in checks for _ in range(bands)],
            [f"{low}-{high - 1}" for low, high in pairwise(_EDGES)] * 2,
            observed.sum(axis=0),
            windows @ by_window(theta),
            np.repeat(np.bincount(_SEX, self._weight), bands),
            lambda theta: windows @ by_window(theta),
            observed - self._windows @ by_window(theta),
            shared_base=checks,
            unseen=len(self.parameters) - 4 - len(self.form.rest.parameters()),
        )

    def _mix(self, sex: int) -> Array:
        """Each stratum's share of the intervals after one sex. With none, the strata count equally."""
        weight = (self._weight + 1e-12) * (sex == _SEX)
        return np.asarray(weight / weight.sum())

    def rows(self, estimates: Estimates) -> list[dict[str, Any]]:
        theta, form = estimates.values, self.form
        rows: list[dict[str, Any]] = [
            {"term": "rho", "after": sex, **estimates.row(f"rho[{sex}]", "logit")} for sex in AFTER
        ]
        ratio = estimates.derived(theta[:, 1] / theta[:, 0], "log")
        if estimates.draws is None and ratio["se"] > 0:
            z = abs(np.log(ratio["estimate"])) * ratio["estimate"] / ratio["se"]
            ratio["p_value"] = float(2 * special.stdtr(estimates.df, -z))
        rows.append({"term": "rho_ratio", **ratio})
        going_on = theta[:, self._progression]
        rows += [
            {"term": "progression", "after": sex, **estimates.derived(going_on @ self._mix(i), "share")}
            for i, sex in enumerate(AFTER)
        ]
        rest = form.rest.distribution(estimates, len(theta)) @ np.arange(monthly.MONTHS)
        wait = monthly.mean_wait(theta[:, _SEX], self._aborted(estimates), form.abortion_months)
        for i, sex in enumerate(AFTER):
            weight = going_on * self._mix(i) + 1e-300
            mean = rest + GESTATION + (wait * weight).sum(axis=1) / weight.sum(axis=1)
            rows.append({"term": "expected_interval", "after": sex, **estimates.derived(mean, "log")})
        rows += form.rest.rows(estimates)
        for name in estimates.names:
            term, _, key = name.rstrip("]").partition("[")
            if term == "progression":
                keys: Mapping[str, str] = dict(zip(("after", "composition"), key.split(", "), strict=True))
                rows.append({"term": "progression_by_stratum", **keys, **estimates.row(name, "share")})
            elif term == "delta":
                rows.append({"term": "delta", "composition": key, **estimates.row(name)})
        return rows

    def curves(self, estimates: Estimates) -> list[dict[str, Any]]:
        """The share who have had another birth by each month: fitted, and by the life-table method."""
        values = estimates.values if estimates.draws is None else estimates.values[:: len(estimates.values) // 200 + 1]
        closed = np.array([theta[self._progression, None] * self._series(theta)[1][_WAIT] for theta in values])
        counts, points = self.counts.reshape(len(_STRATA), -1), []
        for i, sex in enumerate(AFTER):
            bands = estimates.uncertainty.summarise((self._mix(i) @ closed).cumsum(axis=1), "logit")
            births, censored = np.split(counts[i == _SEX].sum(axis=0), 2)
            at_risk = np.maximum((births + censored)[::-1].cumsum()[::-1], 1e-300)
            observed = 1 - np.cumprod(1 - births / at_risk)
            points += [
                {"curve": sex, "x": x, **bands.at(x), "observed": float(observed[x])} for x in range(0, _MONTHS, 2)
            ]
        return points
