"""From a cohort's births by age to its summary rates, and to a population year by year.

Every array has the rows of a batch first. Rates by age group have the groups last.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.baseline import Baseline, year_older
from fitfert.core.life_table import FEMALE, MALE, LifeTable
from fitfert.core.parameters import END_AGE, FIRST_AGE
from fitfert.forward.births import AGES, Schedule

AGE_GROUPS = tuple(f"{age}-{age + 4}" for age in range(15, END_AGE, 5))
HUSBAND_OLDER = 5
"""Years by which a husband is older than his wife."""
BRIDES = 0.055
"""The thesis's yearly brides, as a share of the married women aged 15-44 of the year before."""

_FERTILE = slice(FIRST_AGE, END_AGE)
_15_TO_44 = (AGES >= 15) & (AGES < 45)


@dataclass(frozen=True, eq=False)
class Setting:
    """What every scenario of a projection shares.

    With `thesis`, married women and their rates follow the thesis's definitions. Without `widowhood`, no
    marriage ends, which suits rates that already reflect it.
    """

    baseline: Baseline
    years: range
    thesis: bool = False
    widowhood: bool = True

    @cached_property
    def life_tables(self) -> list[LifeTable]:
        return [self.baseline.life_table(year) for year in self.years]

    @cached_property
    def start(self) -> Array:
        return self.baseline.population(self.years[0])


def _ratio(top: Array | float, bottom: Array) -> Array:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def _grouped(by_age: Array) -> Array:
    """Sums over `AGE_GROUPS`."""
    return np.asarray(by_age[:, 15 - FIRST_AGE :].reshape(len(by_age), -1, 5).sum(axis=-1))


def _per_wife(schedule: Schedule, thesis: bool) -> Array:
    """What turns a rate per woman into a rate per wife.

    The thesis does not divide by the share already married, and takes marriage to be universal.
    """
    started = schedule.married if schedule.started is None else schedule.started
    return np.nan_to_num(_ratio(_15_TO_44, schedule.married[:, -1:]) if thesis else _ratio(1, started))


def _marital(schedule: Schedule, births: Array, wives: Array, thesis: bool) -> dict[str, Array]:
    """The marital rates of these births and wives by age. A schedule with no marriages has none."""
    if not schedule.married.any():
        return {}
    by_group = _ratio(_grouped(births), _grouped(wives))
    if thesis:
        return {"tmfr": (schedule.births * _per_wife(schedule, True)).sum(axis=1), "asmfr": 1000 * by_group[:, :-1]}
    return {"tmfr": 5 * np.nansum(by_group, axis=1), "asmfr": 1000 * by_group}


def _sexes(births: Array, boys: Array, missing: Array) -> dict[str, Array]:
    return {"srb": 100 * _ratio(boys, births - boys), "missing_per_1000_births": 1000 * _ratio(missing, births)}


def cohort_rates(schedule: Schedule, thesis: bool = False) -> dict[str, Array]:
    """The rates of a cohort in which nobody dies or is widowed before 50."""
    births, boys, missing = (x.sum(axis=1) for x in (schedule.births, schedule.boys, schedule.missing))
    wives = schedule.married
    return {
        "tfr": births,
        "grr": births - boys,
        "asfr": 1000 * _grouped(schedule.births) / 5,
        **_marital(schedule, wives * schedule.births * _per_wife(schedule, thesis), wives, thesis),
        **_sexes(births, boys, missing),
    }


def _married_shares(married: Array, setting: Setting) -> list[Array]:
    """The share of women at each age whose husbands are living, in each year."""
    if not setting.widowhood:
        return [married] * len(setting.years)
    brides = np.diff(married, prepend=0)
    husbands = [table.survival_ratios[MALE, AGES - 1 + HUSBAND_OLDER] for table in setting.life_tables]
    # The first year's widows are those whom its own mortality would have made.
    share = brides.copy()
    for age in range(1, len(AGES)):
        share[:, age] += share[:, age - 1] * husbands[0][age]
    shares = [share]
    for surviving in husbands[1:]:
        shares.append(_next_age(shares[-1]) * surviving + brides)
    return shares


def _thesis_wives(married: Array, setting: Setting) -> list[Array]:
    """Married women aged 15-44 in each year, by the thesis's recursion."""
    wives = setting.start[FEMALE, _FERTILE] * married * _15_TO_44
    if setting.baseline.wives is not None:
        wives *= setting.baseline.wives / wives.sum(axis=1, keepdims=True)
    brides = np.diff(married * (AGES >= 15), prepend=0) * _15_TO_44
    brides = BRIDES * np.nan_to_num(_ratio(brides, brides.sum(axis=1, keepdims=True)))
    found = [wives]
    for table in setting.life_tables[:-1]:
        joint = table.survival_ratios[FEMALE, AGES] * table.survival_ratios[MALE, AGES + HUSBAND_OLDER]
        found.append(_next_age(found[-1] * joint) * _15_TO_44 + brides * found[-1].sum(axis=1, keepdims=True))
    return found


def _next_age(values: Array) -> Array:
    return np.pad(values[:, :-1], ((0, 0), (1, 0)))


def population_rates(schedules: Sequence[Schedule], setting: Setting) -> dict[str, Array]:
    """Project the population, feeding its births back. There is one schedule a year, and years come second.

    Schedules with no marriages apply to all women.
    """
    married, thesis = schedules[0].married, setting.thesis
    marital = bool(married.any())
    marriages = _thesis_wives(married, setting) if thesis and marital else _married_shares(married, setting)
    people = np.tile(setting.start, (len(married), 1, 1))
    years = []
    for schedule, table, wives in zip(schedules, setting.life_tables, marriages, strict=True):
        later = year_older(people, table)
        women = (people[:, FEMALE, _FERTILE] + later[:, FEMALE, _FERTILE]) / 2
        wives = wives if thesis else wives * women
        exposed = wives * _per_wife(schedule, thesis) if marital else women
        to_wives = exposed * schedule.births
        if schedule.started is not None and not thesis:  # single mothers have the same rates as wives
            exposed = exposed + women * (schedule.started - schedule.married) * _per_wife(schedule, thesis)
        by_age = exposed * schedule.births
        births, boys, missing = (x.sum(axis=1) for x in (by_age, exposed * schedule.boys, exposed * schedule.missing))
        born, living = np.column_stack([births - boys, boys]), table.person_years[:, 0]
        later[..., 0] = born * living
        start, girls = people.sum(axis=(1, 2)), schedule.births - schedule.boys
        middle = (start + later.sum(axis=(1, 2))) / 2
        rates = {
            "tfr": schedule.births.sum(axis=1),
            "period_tfr": np.nansum(_ratio(by_age, women), axis=1),
            "grr": girls.sum(axis=1),
            "nrr": girls @ table.person_years[FEMALE, _FERTILE],
            "cbr": 1000 * births / middle,
            "births": births,
            "deaths": people.reshape(len(people), -1) @ (1 - table.survival_ratios).ravel() + born @ (1 - living),
            "population": middle,
            "population_start": start,
            "missing_girls": missing,
            "asfr": 1000 * _ratio(_grouped(by_age), _grouped(women)),
            **_marital(schedule, to_wives, wives, thesis),
            **_sexes(births, boys, missing),
        }
        if marital:
            rates["married_women"] = wives[:, _15_TO_44].sum(axis=1)
            rates["gmfr"] = 1000 * _ratio(to_wives.sum(axis=1), rates["married_women"])
        years.append(rates)
        people = later
    return {term: np.stack([rates[term] for rates in years], axis=1) for term in years[0]}
