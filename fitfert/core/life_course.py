"""The inputs of the full microsimulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError, check_number
from fitfert.core.marriage import MarriageSchedule
from fitfert.core.parameters import END_AGE, GESTATION, Reproduction, RestLike, at_age, rest_distribution

ByAge: TypeAlias = float | Mapping[float, float]

UNDER_FIVE_PATTERN = (np.arange(1, 61) / 60) ** 0.15
"""The share of deaths under five that have occurred by the end of each month of life: 54% in the first month
and 79% in the first year. An assumption."""

_RANGES = {
    "fecundability": 100,
    "first_fecundability": 100,
    "fecund": 1,
    "stillbirths": 1,
    "miscarriages": 1,
    "boy_mortality": 1,
    "girl_mortality": 1,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class LifeCourse:
    """Everything that happens to a simulated woman, month by month, apart from her stopping rule.

    What varies with age is a number, or a mapping from age in years that is interpolated and flat beyond its
    ends. A duration is a number of months, or a mapping from months to shares. The default durations are
    assumptions.

    Parameters
    ----------
    fecundability : float or mapping
        Conceptions, however they end, per year of exposure.
    first_fecundability : float or mapping, optional
        The same before the first live birth, if it differs.
    fecundability_cv : float
        The coefficient of variation of a gamma factor that multiplies each woman's fecundability for life.
    girl_ratio : float
        The monthly chance of conceiving after a girl, over that after a boy.
    fecund : float or mapping
        β, the share of women who are not yet sterile. It cannot rise with age.
    stillbirths, miscarriages : float or mapping
        The shares of conceptions that end so. Miscarriages include abortions that are not selective.
    gestation, stillbirth_gestation, miscarriage_gestation : float or mapping
        Months from conception to a live birth, and to each kind of loss.
    amenorrhoea, stillbirth_amenorrhoea, miscarriage_amenorrhoea : float or mapping
        Months from then until conception is possible again.
    boy_mortality, girl_mortality : float or mapping
        The share of children who die before five, or a mapping from age to the share dead by then.
    contraceptive_failure : float
        The share of her fecundability that a woman keeps after her rule is met.
    resume : bool
        Whether couples who have stopped start again when a death leaves their rule unmet. Otherwise a rule
        is judged on the children alive when amenorrhoea ends, and stopping is final.
    male_share, feticide, marriage, ages
        As in `Reproduction`.

    Examples
    --------
    >>> course = LifeCourse(fecundability={20: 1.2, 40: 0.4}, amenorrhoea={3: 0.3, 12: 0.7})
    >>> float(course.at("fecundability", 30))
    0.8
    """

    fecundability: ByAge
    first_fecundability: ByAge | None = None
    fecundability_cv: float = 0.0
    girl_ratio: float = 1.0
    fecund: ByAge = 1.0
    stillbirths: ByAge = 0.0
    miscarriages: ByAge = 0.0
    gestation: RestLike = GESTATION
    stillbirth_gestation: RestLike = 8
    miscarriage_gestation: RestLike = 3
    amenorrhoea: RestLike = 9
    stillbirth_amenorrhoea: RestLike = 2
    miscarriage_amenorrhoea: RestLike = 1
    boy_mortality: ByAge = 0.0
    girl_mortality: ByAge = 0.0
    contraceptive_failure: float = 0.0
    resume: bool = False
    male_share: float = 105 / 205
    feticide: float | Mapping[str, float] | None = None
    marriage: MarriageSchedule | float | Mapping[float, float] = field(default_factory=MarriageSchedule)
    ages: tuple[int, int] = (15, 44)

    def __post_init__(self) -> None:
        ages = np.arange(12 * END_AGE) / 12
        values = {name: self.at(name, ages) for name in _RANGES}
        if (np.diff(values["fecund"]) > 1e-12).any():
            raise InputError(
                "fecund rises with age, but sterility is for life. Put adolescent subfecundity in fecundability."
            )
        if (values["stillbirths"] + values["miscarriages"] > 1).any():
            raise InputError("stillbirths and miscarriages sum to more than 1. They are shares of conceptions.")
        if (np.diff(self.dead_by()) < -1e-12).any():
            raise InputError("A child mortality falls with age. Give the share dead by each age, which only rises.")
        check_number("fecundability_cv", self.fecundability_cv, 0, 2, ends="[]")
        check_number("girl_ratio", self.girl_ratio, 0, 10, ends="(]")
        check_number("contraceptive_failure", self.contraceptive_failure, 0, 1, ends="[]")
        if not isinstance(self.resume, bool):
            raise InputError(f"resume must be true or false, not {self.resume!r}.")
        self.gestations(), self.rests(), self.outline()

    def at(self, name: str, age: ArrayLike) -> Array:
        """The value of an input that varies with age, at an age in years.

        Parameters
        ----------
        name : str
            The input, such as `fecundability`.
        age : float or array
            Exact ages in years.

        Returns
        -------
        array
            One value for each age.
        """
        given = getattr(self, name)
        if given is None and name == "first_fecundability":
            given = self.fecundability
        return at_age(name, given, age, _RANGES[name])

    def dead_by(self) -> Array:
        """The shares of girls (first row) and boys who have died by the end of each month of life."""
        ends = np.arange(1, 12 * END_AGE + 1) / 12

        def curve(name: str) -> Array:
            given, dead = getattr(self, name), self.at(name, ends)
            if isinstance(given, Mapping):
                return np.asarray(dead * np.minimum(ends / max(min(given), ends[0]), 1))
            return np.asarray(dead * np.pad(UNDER_FIVE_PATTERN, (0, len(ends) - 60), "edge"))

        return np.array([curve("girl_mortality"), curve("boy_mortality")])

    def gestations(self) -> list[tuple[Array, Array]]:
        """Months and their shares, for a live birth, a stillbirth and a miscarriage."""
        least = {"gestation": 5, "stillbirth_gestation": 1, "miscarriage_gestation": 1}
        return [self._duration(name, months, 11) for name, months in least.items()]

    def rests(self) -> list[tuple[Array, Array]]:
        """The same for amenorrhoea."""
        return [self._duration(f"{kind}amenorrhoea", 0, 120) for kind in ("", "stillbirth_", "miscarriage_")]

    def outline(self) -> Reproduction:
        """The inputs that `Reproduction` shares, with placeholders for its π and θ."""
        shared = ("fecund", "male_share", "feticide", "marriage", "ages")
        return Reproduction(1, 1, **{name: getattr(self, name) for name in shared})

    def _duration(self, name: str, low: float, high: float) -> tuple[Array, Array]:
        try:
            return rest_distribution(getattr(self, name), low, high)
        except InputError:
            raise InputError(
                f"{name} must be a number of months from {low} to {high}, or a mapping from such months to "
                f"shares that sum to 1, not {getattr(self, name)!r}."
            ) from None
