"""The population that a projection starts from, and the mortality that it lives through."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError
from fitfert.core.graduation import graduate
from fitfert.core.life_table import LIFESPAN, LifeTable

# Beyond this age too few are left to tell how many there were before.
_TRACEABLE = 85


def single_ages(ages: ArrayLike, counts: Array, table: LifeTable) -> Array:
    """Females and males (down) by single age, from groups that begin at `ages`, keeping every total.

    The last group is open, and is spread like the life table's own population.
    """
    starts = np.asarray(ages, int)
    oldest = table.person_years[:, starts[-1] :]
    closed = [graduate(starts, row[:-1]) for row in counts]
    return np.hstack([closed, counts[:, -1:] * oldest / oldest.sum(axis=1, keepdims=True)])


def year_older(people: Array, table: LifeTable) -> Array:
    """The survivors a year later, with nobody aged 0. Sex and age are the last two axes."""
    return np.roll(people * table.survival_ratios, 1, axis=-1)


def year_younger(people: Array, table: LifeTable) -> Array:
    """The population a year earlier that left these survivors."""
    return np.pad(people[:, 1:] / table.survival_ratios[:, :-1], ((0, 0), (0, 1)))


@dataclass(frozen=True, eq=False, repr=False)
class Baseline:
    """A population and its mortality. Get one from `load_baseline`.

    Attributes
    ----------
    name : str
    populations : mapping
        For each year, females (first row) and males by single age on 1 January.
    life_tables : mapping
        A `LifeTable` for each of some years.
    wives : float, optional
        Married women aged 15-44 at the start, which the thesis's convention scales its own count to.
    notes : tuple of str
        Where the figures come from.
    """

    name: str
    populations: Mapping[int, Array]
    life_tables: Mapping[int, LifeTable]
    wives: float | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.populations or not self.life_tables:
            raise InputError("A baseline needs a population and a life table. Use load_baseline().")
        for year, people in self.populations.items():
            if np.shape(people) != (2, LIFESPAN) or not (np.asarray(people) >= 0).all():
                raise InputError(f"The population of {year} must be 2 × {LIFESPAN} counts. Use load_baseline().")

    def __repr__(self) -> str:
        return f"<Baseline {self.name}: population in {self._span()}>"

    def _span(self) -> str:
        return "-".join(map(str, sorted({min(self.populations), max(self.populations)})))

    def life_table(self, year: int) -> LifeTable:
        """A year's mortality: interpolated between the given years, and constant beyond them.

        Parameters
        ----------
        year : float
            The calendar year.

        Returns
        -------
        LifeTable
        """
        return life_table_in(year, self.life_tables)

    def population(self, year: int) -> Array:
        """Females and males by single age on 1 January. Between given years, each cohort is interpolated.

        Parameters
        ----------
        year : int
            The calendar year.

        Returns
        -------
        array
            People at each single age, with females in the first row.
        """
        if year in self.populations:
            return self.populations[year]
        if not min(self.populations) < year < max(self.populations):
            raise InputError(
                f"The population of {self.name} is known for {self._span()}, so a projection cannot start in "
                f"{year}. Start it then, or give the population of {year}."
            )
        before, after = _either_side(year, self.populations)
        forward, backward = self.populations[before], self.populations[after]
        for past in range(before, year):
            forward = year_older(forward, self.life_table(past))
        for future in range(after - 1, year - 1, -1):
            backward = year_younger(backward, self.life_table(future))
        age = np.arange(LIFESPAN)
        weight = np.where(age + after - year < _TRACEABLE, (year - before) / (after - before), 0)
        weight[: year - before] = 1
        return np.asarray((1 - weight) * forward + weight * backward)


def life_table_in(year: int, tables: Mapping[int, LifeTable]) -> LifeTable:
    """See `Baseline.life_table`."""
    year = min(max(year, min(tables)), max(tables))
    if year in tables:
        return tables[year]
    before, after = _either_side(year, tables)
    return tables[before].towards(tables[after], (year - before) / (after - before))


def _either_side(year: int, known: Mapping[int, object]) -> tuple[int, int]:
    return max(y for y in known if y < year), min(y for y in known if y > year)
