"""The family-building likelihood and its gradient.

A wife's likelihood is the product of her closed intervals' chances f(d) and of a last term for the time since
her latest delivery: W β(a) − W_unmet Σ f(d) β(a + d). W is the share of rules that were unmet before that
delivery, and W_unmet the share still unmet after it. A childless wife has 1 for W β(a).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fitfert.core.arrays import Array
from fitfert.core.composition import CLASSES, composition_class
from fitfert.core.errors import InputError
from fitfert.core.parameters import GESTATION
from fitfert.forward import birth_intervals
from fitfert.forward.birth_intervals import MONTHS
from fitfert.forward.sex_ratio import aborted_share
from fitfert.inference.blocks import Block, fix, parameters_of
from fitfert.inference.chi_square import Comparison
from fitfert.inference.estimates import Estimates
from fitfert.inference.likelihood import TINY, CellLikelihood, Likelihood
from fitfert.models.family.checks import Checks
from fitfert.models.family.children import ChildLikelihood, sex_likelihood
from fitfert.models.family.exposure import Exposure
from fitfert.models.family.specification import DELTAS, FamilySpecification
from fitfert.models.family.spells import histories
from fitfert.models.feticide.sexes import omission_warnings
from fitfert.models.marriage.model import MarriageLikelihood
from fitfert.survey.data import Survey

LEAST_WIVES, LEAST_INTERVALS = 60, 30
# The last term is a difference of numbers near 1, and below this it is rounding error.
_FLOOR = 1e-12


@dataclass(frozen=True, eq=False)
class _Point:
    """The likelihood's parts at one value of the parameters, which its gradient uses again."""

    values: dict[str, float]
    series: Array
    beta: Array
    sums: Array
    before: Array
    after: Array
    last: Array
    log_cells: Array


class FamilyLikelihood(CellLikelihood):
    """Cells: each kind and length of closed interval; each distinct last term.

    The kinds of interval are the first, then later ones: one kind, or with δ one for each class of family.
    δ is given by the sexes of the births, and one below 0 costs no time.
    """

    def __init__(
        self,
        survey: Survey,
        spec: FamilySpecification,
        fixed: Mapping[str, float],
        cohort: tuple[int, int] | None,
        unions: str,
    ) -> None:
        self.spec, self.design, self.parameters = spec, survey._design, fix(parameters_of(*spec.blocks), fixed)
        by_sex = bool(spec.natural) or any(rule.sons or rule.daughters for rule in spec.rules)
        self.histories = found = histories(survey, cohort, unions, by_sex)
        self.sides = (ChildLikelihood(self.design, found.children, fixed), MarriageLikelihood(survey, fixed))
        if spec.natural:
            sexes = sex_likelihood(self.design, found.children, spec.natural, fixed)
            self.sides, self.given = (sexes, *self.sides), sexes.estimates
            self.warnings += tuple(omission_warnings(survey, spec.natural))
        spells, (old_sons, old_daughters, sons, daughters) = found.spells, found.families.T
        self.unmet_before = np.column_stack([~rule.met(old_sons, old_daughters) for rule in spec.rules]) * 1.0
        self.unmet_after = np.column_stack([~rule.met(sons, daughters) for rule in spec.rules]) * 1.0
        family_class = composition_class(sons, daughters)[spells.family]
        self.kinds = 1 + (len(CLASSES) if spec.natural else 1)
        self.kind = np.where(spells.first, 0, 1 + family_class * bool(spec.natural))

        closed = spells.length > 0
        self.possible = spells.length >= GESTATION + spec.rest.shortest * ~spells.first
        self.notes = found.notes
        self._check(
            int(closed.sum()),
            int((closed & ~self.possible).sum()),
            int((self.possible & ~spells.first).sum()),
        )

        def tally(rows: Array, cell: Array, cells: int, sign: Array | int = 1) -> sparse.csr_array:
            return survey._design.tally(spells.woman[rows], cell, sign * spells.weight[rows], cells)

        self._closed, cell = np.unique((self.kind * MONTHS + spells.length)[self.possible], return_inverse=True)
        parts = [tally(self.possible, cell, len(self._closed))]

        # A wife who enters at a delivery is conditional on it: its last term, with nothing yet seen, divides.
        rows = np.concatenate([np.flatnonzero(~closed), np.flatnonzero(spells.entry)])
        opened = np.arange(len(rows)) < (~closed).sum()
        patterns, pattern = np.unique(np.hstack([self.unmet_before, self.unmet_after]), axis=0, return_inverse=True)
        self._before, self._after = np.hsplit(patterns, 2)
        shape = (self.kinds, MONTHS, MONTHS, max(len(patterns), 1))
        keys = (
            self.kind[rows],
            spells.start[rows],
            spells.window[rows] * opened,
            pattern.ravel()[spells.family[rows]],
        )
        codes, cell = np.unique(np.ravel_multi_index(keys, shape), return_inverse=True)
        kind, start, window, self._pattern = np.unravel_index(codes, shape)
        self._exposure, self._opening = Exposure(kind, start, window), np.where(kind == 0, MONTHS, start)
        self._told_apart = np.unique(self._pattern[window >= GESTATION])
        parts.append(tally(rows, cell, len(codes), np.where(opened, 1, -1)))
        self.tally = sparse.hstack(parts, format="csr")

    def _check(self, closed: int, too_short: int, later: int) -> None:
        spells, wives = self.histories.spells, self.histories.wives
        if not wives:
            raise InputError(f"There is no wife to fit. {self.histories.notes[0]}")
        if not closed:
            raise InputError(
                f"The {wives:,} wives have no births in marriage, so there is nothing to fit. Check the births."
            )
        if not (spells.first & self.possible).any() and any(
            p.name == "pi_first" and not p.fixed for p in self.parameters
        ):
            raise InputError(
                f"None of the {wives:,} wives conceived her first child after her union began, so pi_first cannot be "
                "estimated. Check the marriage dates, or give it, as in --fix pi_first=0.7."
            )
        if wives < LEAST_WIVES or later < LEAST_INTERVALS:
            self.thin = (
                f"Too few women: {wives:,} wives with {later:,} intervals between births. The family model needs at "
                f"least {LEAST_WIVES} and {LEAST_INTERVALS}. Use a larger sample, or pool small groups with --bayes."
            )
        elif wives < 500:
            self.warnings += ("There are under 500 wives, so the intervals are rough.",)
        allowed = np.array([not p.fixed or p.value > 0 for p in self.parameters if p.scale == "share"])
        if beyond := len(np.unique(spells.woman[~self.unmet_before[:, allowed].any(axis=1)[spells.family]])):
            raise InputError(
                f"{beyond:,} women had a birth after every listed rule was met, which the model cannot explain. "
                "Add the rule none, for couples who never stop, and leave its share free."
            )
        if too_short:
            line = (
                f"{too_short:,} intervals are shorter than gestation and the rest allow. Their births count, but not "
                "their lengths."
            )
            if too_short <= 0.02 * closed:
                self.notes += (line,)
            else:
                self.warnings += (f"{line} So many will bias π.",)

    def _waits(self, values: Mapping[str, float]) -> list[tuple[str, float, float]]:
        """For each kind of interval: the name of its rate, its monthly chance and its aborted share."""
        deltas = [max(values[name], 0) for name in (DELTAS.names[0], *DELTAS.names)] if self.spec.natural else [0, 0]
        rates = ["pi_first"] + ["pi"] * (self.kinds - 1)
        return [
            (
                rate,
                float(birth_intervals.monthly_chance(values[rate])),
                float(aborted_share(self.spec.natural or 0, delta)),
            )
            for rate, delta in zip(rates, deltas, strict=True)
        ]

    def series(self, values: Mapping[str, float]) -> Array:
        """f(d) for each kind of interval."""
        rests = [np.eye(1, MONTHS)[0], *[self.spec.rest.distribution(values)] * (self.kinds - 1)]
        return np.array(
            [birth_intervals.interval(rest, *wait[1:]) for rest, wait in zip(rests, self._waits(values), strict=True)]
        )

    def _at(self, theta: Array) -> _Point:
        values = self.values(theta)
        series, beta = self.series(values), self.spec.sterility.beta(values)
        sums = self._exposure.sums(self._exposure.running(series, beta))
        shares = self.spec.shares.columns(values)
        before, after = (
            (self._before @ shares).take(self._pattern),
            (self._after @ shares).take(self._pattern),
        )
        last = np.maximum(before * np.append(beta, 1).take(self._opening) - after * sums, _FLOOR)
        log_cells = np.log(np.maximum(np.concatenate([series.take(self._closed), last]), TINY))
        return _Point(values, series, beta, sums, before, after, last, log_cells)

    def log_cells(self, theta: Array) -> Array:
        return self._at(theta).log_cells

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        """By the chain rule, from the cells back to f and β, and from those to the parameters."""
        at, spec = self._at(theta), self.spec
        closed, last = np.split(self.counts, [len(self._closed)])
        pull = last / at.last
        by_series, by_beta = self._exposure.derivatives(-pull * at.after, at.series, at.beta)
        by_series.ravel()[self._closed] += closed / np.maximum(at.series.take(self._closed), 1e-200)
        by_beta += np.bincount(self._opening, pull * at.before, MONTHS + 1)[:-1]
        opening, patterns = np.append(at.beta, 1).take(self._opening), len(self._before)
        by_share = np.bincount(self._pattern, pull * opening, patterns) @ self._before
        by_share -= np.bincount(self._pattern, pull * at.sums, patterns) @ self._after

        by_rate, by_rest = {"pi": 0.0, "pi_first": 0.0}, np.zeros(MONTHS)
        for kind, (rate, chance, aborted) in enumerate(self._waits(at.values)):
            by_chance = birth_intervals.interval_derivative(at.series[kind], chance, aborted) @ by_series[kind]
            by_rate[rate] += by_chance * (1 - chance) / 12
            if kind:  # an interval is a filter of the rest, and a filter's transpose is the same run backwards
                by_rest += birth_intervals.interval(by_series[kind, ::-1], chance, aborted)[::-1]
        gradient = by_rate | spec.rest.gradient(at.values, by_rest) | spec.shares.named(by_share)
        gradient |= spec.sterility.gradient(at.values, by_beta * at.beta)
        return float(self.counts @ at.log_cells), self.vector(gradient)

    def share_sums(self) -> Array:
        return np.vstack([self._before[np.unique(self._pattern)], self._after[self._told_apart]])

    def compare(self, theta: Array) -> Comparison:
        return Checks(self).compare(theta)

    def rows(self, estimates: Estimates) -> list[dict[str, Any]]:
        parts: list[Block | Likelihood] = [*self.spec.blocks, *self.sides]
        return [row for part in parts for row in part.rows(estimates)]

    def curves(self, estimates: Estimates) -> list[dict[str, Any]]:
        return self.spec.sterility.curves(estimates)
