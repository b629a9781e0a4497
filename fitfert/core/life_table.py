"""Life tables by single year of age and sex."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError, check_choice, check_number
from fitfert.core.graduation import graduate

SEXES = ("female", "male")
FEMALE, MALE = range(2)
LIFESPAN = 120
"""Nobody reaches this age."""

# The yearly log growth of mortality within an open age group. An assumption.
_AGEING = 0.09
_LEAST, _MOST = 1e-7, 5.0


def _survivors(hazard: Array) -> Array:
    return np.asarray(np.exp(-np.append(0, np.cumsum(hazard))))


def _person_years(hazard: Array, sex: int) -> Array:
    alive = _survivors(hazard)
    years = alive[:-1] * special.exprel(-hazard)
    # Infants die early in their year. These are the Coale-Demeny West factors.
    q = 1 - alive[1]
    years[0] = alive[1] + q * (min(0.05 + 3 * q, 0.35), min(0.0425 + 2.875 * q, 0.33))[sex]
    return np.asarray(years)


def _single_years(ages: Array, totals: Array, level: float | None = None) -> Array:
    """Hazards from their totals over the closed groups. The open group starts at `level`, or carries on."""
    closed = graduate(ages, totals)
    if level is None:
        level = totals[-1] / np.exp(_AGEING * np.arange(ages[-2] - ages[-1], 0)).sum()
    oldest = level * np.exp(_AGEING * np.arange(LIFESPAN - ages[-1]))
    return np.asarray(np.clip(np.append(closed, oldest), _LEAST, _MOST))


def _from_rates(ages: Array, rates: Array, sex: int) -> Array:
    """Hazards whose life table gives back these death rates."""
    rates = np.maximum(rates, _LEAST)
    level = rates.copy()
    for _ in range(30):
        hazard = _single_years(ages, level[:-1] * np.diff(ages), level[-1])
        deaths, years = -np.diff(_survivors(hazard)), _person_years(hazard, sex)
        correction = rates * np.add.reduceat(years, ages) / np.add.reduceat(deaths, ages)
        if np.abs(correction - 1).max() < 1e-10:
            break
        level *= correction
    return hazard


def _shifted(hazard: Array, shift: float) -> Array:
    """Brass's relational model: the log odds of having died by each age all move by `shift`."""
    total = np.cumsum(hazard)
    moved = np.logaddexp(0, total + np.log(-np.expm1(-total)) + shift)
    return np.asarray(np.clip(np.diff(moved, prepend=0), _LEAST, _MOST))


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable:
    """Mortality at each single age from 0 to 119, of females (first row) and males.

    Attributes
    ----------
    hazard : array
        Minus the logarithm of the chance of surviving each year of age.

    Examples
    --------
    >>> ages, rates = [0, 1, 5, 15, 45, 65], [0.04, 0.002, 0.0007, 0.002, 0.01, 0.07]
    >>> table = LifeTable.from_abridged(ages, female=rates, male=rates)
    >>> table.with_life_expectancy(female=72, male=69).life_expectancy.round(1).tolist()
    [72.0, 69.0]
    """

    hazard: Array

    def __post_init__(self) -> None:
        hazard = np.asarray(self.hazard, float)
        if hazard.shape != (2, LIFESPAN) or not (np.isfinite(hazard) & (hazard >= 0)).all():
            raise InputError(f"A life table takes 2 × {LIFESPAN} hazards. Use LifeTable.from_abridged().")
        object.__setattr__(self, "hazard", np.clip(hazard, _LEAST, _MOST))

    def __repr__(self) -> str:
        return "<LifeTable: life expectancy {:.1f} for females, {:.1f} for males>".format(*self.life_expectancy)

    @classmethod
    def from_abridged(cls, ages: ArrayLike, *, female: ArrayLike, male: ArrayLike, measure: str = "mx") -> LifeTable:
        """Graduate a table by age group, keeping each group's value.

        Parameters
        ----------
        ages : sequence of int
            Where the groups begin: 0, 1, and so on to an open group that begins at 60 or later.
        female, male : sequence of float
            One value a group.
        measure : {"mx", "qx", "lx"}
            Deaths per person-year, the chance of dying within the group, or survivors at its start. The
            last two say nothing of the open group, where mortality is taken to rise by 9% a year.
        """
        check_choice("measure", measure, "mx", "qx", "lx")
        starts = np.asarray(ages, int)
        if starts[:2].tolist() != [0, 1] or (np.diff(starts) <= 0).any() or not 60 <= starts[-1] <= 110:
            raise InputError(
                "A life table's age groups must begin at 0, then at 1, and rise to an open group that begins "
                f"between 60 and 110. These begin at {', '.join(map(str, starts))}."
            )
        hazards = []
        for sex, given in enumerate((female, male)):
            values, name = np.asarray(given, float), f"The {SEXES[sex]} {measure}"
            if values.shape != starts.shape:
                raise InputError(f"{name} has {values.size} values for {len(starts)} age groups. Give one each.")
            if measure == "mx":
                for age, rate in zip(starts, values, strict=True):
                    check_number(f"{name} at {age}", rate, 0, 2 if age >= 80 else 0.5, hint="It is per person.")
                check_number(f"{name} of the open group", values[-1], 0.02)
                hazards.append(_from_rates(starts, values, sex))
                continue
            if measure == "lx":
                if not (values > 0).all() or (np.diff(values) > 0).any():
                    raise InputError(f"{name} must stay above 0 and never rise with age. Check the column.")
                values = 1 - values[1:] / values[:-1]
            dying = [check_number(f"{name} at {x}", q, 0, 1) for x, q in zip(starts[:-1], values, strict=False)]
            hazards.append(_single_years(starts, -np.log1p(-np.array(dying))))
        return cls(np.array(hazards))

    @cached_property
    def survivors(self) -> Array:
        """l_x, the share alive at each exact age from 0 to 120."""
        return np.array([_survivors(row) for row in self.hazard])

    @cached_property
    def person_years(self) -> Array:
        """L_x, the years lived at each age, per birth."""
        return np.array([_person_years(row, sex) for sex, row in enumerate(self.hazard)])

    @cached_property
    def survival_ratios(self) -> Array:
        """The share of those of each completed age who are alive a year later."""
        return np.pad(self.person_years[:, 1:] / self.person_years[:, :-1], ((0, 0), (0, 1)))

    @property
    def life_expectancy(self) -> Array:
        """e₀ of females and of males, in years."""
        return np.asarray(self.person_years.sum(axis=1))

    def tidy(self) -> pd.DataFrame:
        """The columns `qx`, `lx`, `Lx` and `ex`, by `sex` and `age`.

        Returns
        -------
        DataFrame
        """
        alive, ahead = self.survivors[:, :-1], np.cumsum(self.person_years[:, ::-1], axis=1)[:, ::-1]
        columns = {"qx": -np.expm1(-self.hazard), "lx": alive, "Lx": self.person_years, "ex": ahead / alive}
        index = pd.MultiIndex.from_product([SEXES, range(LIFESPAN)], names=["sex", "age"])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()

    def with_life_expectancy(self, *, female: float, male: float) -> LifeTable:
        """This age pattern, moved in Brass's logit system to these life expectancies at birth.

        Parameters
        ----------
        female, male : float
            Life expectancy at birth, in years.

        Returns
        -------
        LifeTable
        """

        def matched(sex: int, target: float) -> Array:
            def gap(shift: float) -> float:
                return float(_person_years(_shifted(self.hazard[sex], shift), sex).sum() - target)

            check_number(f"The {SEXES[sex]} life expectancy", target, 20, 95, ends="[]")
            if gap(-30) * gap(30) > 0:
                raise InputError(f"No life table of this pattern has a life expectancy of {target}. Give another.")
            return _shifted(self.hazard[sex], optimize.brentq(gap, -30, 30))

        return LifeTable(np.array([matched(FEMALE, female), matched(MALE, male)]))

    def with_child_mortality(self, *, infant: Sequence[float], under_five: Sequence[float]) -> LifeTable:
        """This table with given chances of dying before 1 and before 5, each for (girls, boys).

        Older ages move with the under-five level, in Brass's logit system.

        Parameters
        ----------
        infant, under_five : (float, float)
            Probabilities, not deaths per 1,000.

        Returns
        -------
        LifeTable
        """
        hazards = []
        for sex, hazard in enumerate(self.hazard):
            by_five = check_number(f"The {SEXES[sex]} under-five mortality", under_five[sex], 0, 0.6, ends="()")
            by_one = check_number(f"The {SEXES[sex]} infant mortality", infant[sex], 0, by_five, ends="[]")
            moved = _shifted(hazard, special.logit(by_five) - special.logit(1 - self.survivors[sex, 5]))
            moved[0] = -np.log1p(-by_one)
            moved[1:5] *= (-np.log1p(-by_five) - moved[0]) / moved[1:5].sum()
            hazards.append(moved)
        return LifeTable(np.array(hazards))

    def towards(self, other: LifeTable, share: float) -> LifeTable:
        """The table a `share` of the way to another, if each age's mortality changes at a steady rate.

        Parameters
        ----------
        other : LifeTable
            The table that is reached at a share of 1.
        share : float
            How far to go. 0 gives this table.

        Returns
        -------
        LifeTable
        """
        return LifeTable(self.hazard ** (1 - share) * other.hazard**share)
