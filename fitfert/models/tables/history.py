"""The habits of the decades before a survey, as the family model's blocks give them, for a batch of parameters."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from fitfert.core.arrays import Array, distinct_rows
from fitfert.core.composition import NATURAL_MALE_SHARE
from fitfert.core.parameters import FIRST_AGE
from fitfert.core.rules import Rule
from fitfert.forward.births import fecund_entry
from fitfert.forward.families import Families, outcome_chances
from fitfert.forward.flows import QUARTER, in_quarters
from fitfert.forward.past_cohorts import STEPS, CohortDates, PastHabits
from fitfert.forward.sex_ratio import male_share_at_birth
from fitfert.inference.blocks import parameters_of
from fitfert.inference.estimates import Estimates
from fitfert.models.family.premarital import PREMARITAL
from fitfert.models.family.specification import DELTAS, FamilySpecification
from fitfert.models.marriage.model import SCHEDULE
from fitfert.models.tables.prior import marriage_trend

PARITIES = 11
"""The last stands for any higher."""
QUARTER_AGES = FIRST_AGE + (np.arange(STEPS) + 0.5) / 4
_MARRYING_AGE = 21
"""A cohort marries by the schedule of the date at which it is this old."""
_TELLS_APART = Rule(sons=3, daughters=2, children=8)
"""No rule of the model, but one that makes `Families` keep apart all the families that a table lists."""


@cache
def _listed_families(rules: tuple[Rule, ...]) -> Families:
    return Families([*rules, _TELLS_APART], by_order=False)


def _quarterly(monthly: Array) -> Array:
    return np.asarray(monthly.reshape(*monthly.shape[:-1], STEPS, QUARTER).sum(axis=-1))


def normalised(shares: Array) -> Array:
    return np.asarray(shares / np.maximum(shares.sum(axis=-1, keepdims=True), 1e-300))


class _Pace(NamedTuple):
    """All that does not depend on a couple's children: as in `PastHabits` and `History`, for one knot."""

    entry: Array
    intervals: Array
    able: Array
    married: Array
    monthly: Array


def _pace(spec: FamilySpecification, estimates: Estimates, knot: int) -> tuple[_Pace, Array]:
    """With the share of women in each state. Most rows of a batch differ only in stopping, and are computed once."""
    years = spec.calendar.knots[knot]
    walks = [p for walk in (*spec.trend.walks, marriage_trend(spec.calendar.knots)) for p in walk.parameters]
    stopping = {name for walk in spec.trend.share_walks for name in walk.names}
    blocks = [block for block in spec.blocks if block not in (spec.shares, spec.trend)]
    names = [p.name for p in parameters_of(*blocks, SCHEDULE, PREMARITAL)]
    names += [p.name for p in walks if p.keys["years_before"] == years and p.name not in stopping]
    distinct, row = distinct_rows(np.column_stack([estimates[name] for name in names]))
    values = estimates.values[distinct]
    shift = marriage_trend(spec.calendar.knots).at_knots(Estimates(estimates.names, draws=values))[..., knot]
    values[:, estimates.names.index("marriage_mean")] += shift
    process = spec.process(Estimates(estimates.names, draws=values), knot)
    law = replace(process, feticide=0 * process.feticide).interval_law(slice(None))
    found = (
        _quarterly(np.moveaxis(fecund_entry(process), 0, 1)),
        in_quarters(law.monthly),
        _quarterly(np.moveaxis(process.able, 0, 1)) / QUARTER,
        (process.married[:, ::QUARTER] + process.married[:, 1::QUARTER]) / 2,
        law.monthly[:, 1],
    )
    return _Pace(*(x[row] for x in found)), law.states


class History:
    """Every array is first by the row of the batch. The time that an abortion costs is left out.

    Attributes
    ----------
    married : array
        By knot and quarter of age: the share who have married by its middle.
    monthly : array
        The chance of each month's interval after a delivery, by knot and state.
    natural, male, twins
        The share of boys with no selection; that among the births to each family that is going on; and that of twins.
    """

    def __init__(self, spec: FamilySpecification, estimates: Estimates, families: Families | None = None) -> None:
        self.knots, self.families = spec.calendar.knots, families or _listed_families(spec.rules)
        paces, (self.states, *_) = zip(*(_pace(spec, estimates, knot) for knot in range(len(self.knots))), strict=True)
        entry, intervals, able, self.married, self.monthly = (np.stack(x, axis=1) for x in zip(*paces, strict=True))

        self.natural, self.twins = spec.natural or NATURAL_MALE_SHARE, estimates["twins"]
        self.male = male_share_at_birth(self.natural, DELTAS.columns(estimates)[:, self.families.composition])
        given = (estimates[name][:, None] for name in ("boy_mortality", "girl_mortality", "twins"))
        self._moves = np.zeros((len(entry), len(self.families), len(self.families)))
        for after, chance in zip(self.families.after.T, outcome_chances(self.male, *given).T, strict=True):
            self._moves[:, np.arange(len(after)), after] += chance.T
        paths = [np.tile(np.eye(1, len(self.families)), (len(entry), 1))]
        for _ in range(PARITIES - 1):
            paths.append(self._after_delivery(paths[-1]))
        self._paths = np.stack(paths, axis=1)
        shares = np.stack([block.columns(estimates) for block in spec.shares_at_knots], axis=1)
        self._going_on = self.families.going_on(spec.rules, shares)
        unmet = self._going_on @ np.swapaxes(self._paths, 1, 2)
        going_on = unmet / np.maximum(np.roll(unmet, 1, axis=-1), 1e-300)
        self.habits = PastHabits(entry, np.minimum(going_on, 1), intervals, able)

    def _after_delivery(self, families: Array) -> Array:
        return np.asarray((families[:, None] @ self._moves)[:, 0])

    def born_so(self, sons: Array, daughters: Array) -> Array:
        """The chance that these sons and daughters were born, given as many deliveries and each family (last axis).

        A child who has died is taken to have been a boy with the natural chance. Twins are left out.
        """
        dead_sons, dead_daughters = sons[:, None] - self.families.sons, daughters[:, None] - self.families.daughters
        ways = special.comb(dead_sons + dead_daughters, dead_sons)
        return np.asarray(ways * self.natural**dead_sons * (1 - self.natural) ** dead_daughters)

    def knot_weights(self, years_before: Array | float) -> Array:
        """Each knot's weight, along a new last axis, at dates so many years before the survey."""
        return np.stack([np.interp(years_before, self.knots, own) for own in np.eye(len(self.knots))], axis=-1)

    def dates(self, ages: Array, until: Array) -> CohortDates:
        """For cohorts of these exact ages at the survey, which are followed `until` other ages."""
        place = np.interp(ages[:, None] - QUARTER_AGES, self.knots, np.arange(len(self.knots)))
        quarters = np.clip(4 * (until - FIRST_AGE), 0, STEPS).astype(int)
        return CohortDates(place.astype(int), place % 1, self.knot_weights(ages - _MARRYING_AGE), quarters)

    def living_children(self, delivered: Array, years_before: float) -> tuple[Array, Array]:
        """Of the couples who reach each parity, the shares who have each family (last axis) and go on, or stop.

        `delivered` has the deliveries at each parity to couples who were going on, and to those who had stopped.
        """
        going = self._paths * (self.knot_weights(years_before) @ self._going_on)[:, None]
        accidents = normalised(delivered)[..., 1:]
        goes_on, stops = [self._paths[:, 0]], [0 * self._paths[:, 0]]
        for parity in range(1, PARITIES):
            reaching = self._after_delivery(going[:, parity - 1])
            wanted = (1 - accidents[:, parity - 1]) / np.maximum(reaching.sum(axis=1, keepdims=True), 1e-300)
            unwanted = accidents[:, parity - 1] * self._after_delivery(normalised(stops[-1]))
            goes_on.append(wanted * going[:, parity])
            stops.append(wanted * np.maximum(reaching - going[:, parity], 0) + unwanted)
        return np.stack(goes_on, axis=1), np.stack(stops, axis=1)
