"""Observed against fitted for the family model: parity, progression, interval lengths and the sex ratio."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.parameters import GESTATION
from fitfert.forward.birth_intervals import MONTHS
from fitfert.forward.renewal import invert, renewal
from fitfert.forward.sex_ratio import male_share_at_birth
from fitfert.inference.chi_square import Comparison
from fitfert.inference.estimates import Estimates
from fitfert.models.family.children import sexed_births
from fitfert.models.family.exposure import Exposure
from fitfert.models.family.specification import DELTAS

if TYPE_CHECKING:
    from fitfert.models.family.likelihood import FamilyLikelihood

PARITY, PROGRESSION = "parity by years married", "progression by living children"
BY_AGE = "progression by age at the last birth"
FIRST, LATER = "months to first birth", "months between births"
BOYS = "sex ratio: boys by birth order"
_ORDERS = ["1", "2", "3", "4", "5+"]
_EDGES = (GESTATION, 12, 18, 24, 30, 36, 48, 60, 84, MONTHS)
_LENGTHS = [f"{low}-{high - 1}" if high < MONTHS else f"{low}+" for low, high in pairwise(_EDGES)]
_DURATIONS = ["0-4", "5-9", "10-14", "15-19", "20-24", "25+"]
_FAMILIES = [f"{n - d}S{d}D" for n in range(5) for d in range(n + 1)] + ["5+"]
_AGES = ["10-19", "20-24", "25-29", "30-34", "35-39", "40-49"]
_CELLS = {PARITY: _DURATIONS, PROGRESSION: _FAMILIES, BY_AGE: _AGES, FIRST: _LENGTHS, LATER: _LENGTHS, BOYS: _ORDERS}
_START = dict(zip(_CELLS, np.cumsum([0, *map(len, _CELLS.values())]).tolist(), strict=False))
_SIZE = sum(map(len, _CELLS.values()))
# How expected counts move with the parameters is needed only roughly, so it comes from this many spells.
_SAMPLE = 10_000


class _Spells:
    """Some of a likelihood's spells, and what each adds to the cells."""

    def __init__(self, likelihood: FamilyLikelihood, rows: Array) -> None:
        self._likelihood, self.spells = likelihood, likelihood.histories.spells[rows]
        spells = self.spells
        self._exposure = Exposure(likelihood.kind[rows], spells.start, spells.window)
        self.brides = np.flatnonzero(spells.first)
        self._married = Exposure(0 * self.brides, spells.start[self.brides], spells.window[self.brides])
        sons, daughters = likelihood.histories.families[:, 2:].T
        size = sons + daughters
        family = np.where(size < 5, size * (size + 1) // 2 + daughters, len(_FAMILIES) - 1)
        self.mothers = np.flatnonzero(~spells.first & ((spells.window > 0) | (spells.length > 0)))
        self.duration = _START[PARITY] + np.minimum(spells.window[self.brides] // 60, len(_DURATIONS) - 1)
        self.family = _START[PROGRESSION] + family[spells.family[self.mothers]]
        self.age = _START[BY_AGE] + np.clip(spells.start[self.mothers] // 60 - 1, 0, len(_AGES) - 1)
        self.interval = np.where(spells.first, _START[FIRST], _START[LATER])

    def expected(self, theta: Array) -> Iterator[tuple[Array | slice, Array, Array]]:
        """Spells, the cell of each, and what the model expects of it.

        Parity is expected from the age at marriage alone, so it tests the whole process. Progression and
        intervals are expected from the history up to the start of each spell.
        """
        likelihood, spells = self._likelihood, self.spells
        names = [p.name for p in likelihood.all_parameters]
        process = likelihood.spec.process(Estimates(tuple(names), draws=theta[None]))
        couples, beta = process.couples("fitted"), process.fecund[0]
        births = invert(renewal(process, [couples], slice(None))[0, 0])
        yield (
            self.brides,
            self.duration,
            self._married.sums(self._married.running(births, beta)),
        )

        shares, series = couples.shares[0], likelihood.series(likelihood.values(theta))
        going_on = likelihood.unmet_after @ shares / np.maximum(likelihood.unmet_before @ shares, 1e-12)
        scale = going_on[spells.family] / np.where(spells.first, 1, np.maximum(beta, 1e-12)[spells.start])
        running, so_far = self._exposure.running(series, beta), np.zeros(len(spells))
        for i, end in enumerate(_EDGES[1:]):
            earlier, so_far = so_far, np.minimum(scale * self._exposure.sums(running, end - 1), 1)
            yield slice(None), self.interval + i, so_far - earlier
        for cell in (self.family, self.age):
            yield self.mothers, cell, so_far[self.mothers]

    def totals(self, theta: Array) -> Array:
        parts = self.expected(theta)
        return np.sum([np.bincount(cell, x * self.spells.weight[rows], _SIZE) for rows, cell, x in parts], axis=0)


class _Sexes:
    """The births that give δ, by their order. A model without δ has none."""

    def __init__(self, likelihood: FamilyLikelihood) -> None:
        self._likelihood, children = likelihood, likelihood.histories.children
        self.children = children[sexed_births(children) & bool(likelihood.spec.natural)]
        self._cell = _START[BOYS] + np.minimum(self.children.order.astype(int), len(_ORDERS)) - 1

    def chances(self, theta: Array) -> Array:
        """The chance that each is a boy."""
        likelihood = self._likelihood
        if not likelihood.spec.natural:
            return np.zeros(0)
        deltas = DELTAS.columns(likelihood.values(theta))
        return male_share_at_birth(likelihood.spec.natural, deltas)[self.children.family_class]

    def totals(self, value: Array | int) -> Array:
        return np.bincount(self._cell, value * self.children.weight, _SIZE)

    def by_cluster(self, value: Array) -> Array:
        assert self._likelihood.design is not None
        return self._likelihood.design.tally(
            self.children.woman, self._cell, value * self.children.weight, _SIZE
        ).toarray()


class Checks:
    """The comparison of a likelihood's spells with what its parameters expect."""

    def __init__(self, likelihood: FamilyLikelihood) -> None:
        self._likelihood, count = likelihood, len(likelihood.histories.spells)
        self._all, self._sexes = _Spells(likelihood, np.arange(count)), _Sexes(likelihood)
        sample = np.sort(np.random.default_rng(0).choice(count, min(count, _SAMPLE), replace=False))
        self._sample = _Spells(likelihood, sample)
        self._sample.spells = replace(self._sample.spells, weight=self._sample.spells.weight * count / len(sample))

    def compare(self, theta: Array) -> Comparison:
        design, every, spells = self._likelihood.design, self._all, self._all.spells
        assert design is not None
        cluster, clusters = design.cluster[spells.woman], design.clusters

        def by_cluster(rows: Array | slice, cell: Array, value: Array) -> Array:
            totals = np.bincount(cluster[rows] * _SIZE + cell, value * spells.weight[rows], clusters * _SIZE)
            return totals.reshape(clusters, _SIZE).astype(float)

        closed = spells.length > 0
        parity = spells.deliveries[every.brides]
        band = np.maximum(np.searchsorted(_EDGES, spells.length, side="right") - 1, 0)
        observed = by_cluster(every.brides, every.duration, parity)
        for cell in (every.family, every.age):
            observed += by_cluster(every.mothers, cell, closed[every.mothers])
        observed += by_cluster(slice(None), every.interval + band, closed)
        expected = np.zeros(observed.shape)
        for part in every.expected(theta):
            expected += by_cluster(*part)
        base = np.bincount(every.duration, spells.weight[every.brides], _SIZE).astype(float)
        for cell in (every.family, every.age):
            base += np.bincount(cell, spells.weight[every.mothers], _SIZE)
        base[_START[FIRST] : _START[BOYS]] = np.repeat(np.bincount(~spells.first, spells.weight, 2), len(_LENGTHS))
        offset = expected.sum(axis=0) - self._sample.totals(theta)
        observed += self._sexes.by_cluster(self._sexes.children.male)
        expected += self._sexes.by_cluster(self._sexes.chances(theta))
        base += self._sexes.totals(1)
        return Comparison(
            [check for check, labels in _CELLS.items() for _ in labels],
            [label for labels in _CELLS.values() for label in labels],
            observed.sum(axis=0),
            expected.sum(axis=0),
            base,
            lambda theta: self._sample.totals(theta) + offset + self._sexes.totals(self._sexes.chances(theta)),
            observed - expected,
            constraints=2,  # the later intervals and both kinds of progression have one total
            binomial=(PROGRESSION, BY_AGE, BOYS),
            shared_base=(FIRST, LATER),
        )
