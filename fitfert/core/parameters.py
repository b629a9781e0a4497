"""The parameters of reproduction, as a user states them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fitfert.core.arrays import Array
from fitfert.core.composition import feticide_by_class
from fitfert.core.errors import InputError, check_number, check_shares, check_span
from fitfert.core.marriage import MarriageSchedule

GESTATION = 9
"""Months from conception to a live birth."""
FIRST_AGE, END_AGE = 10, 50

RestLike: TypeAlias = float | str | Mapping[float, float]


def at_age(name: str, given: Any, age: ArrayLike, high: float) -> Array:
    """An input given as one number, or as values at some ages with straight lines between, at an age in years."""
    points = given if isinstance(given, Mapping | pd.Series) else {0: given}
    if not len(points):
        raise InputError(f"{name} is empty. Give a number, or a value for at least one age.")
    pairs = sorted(
        (check_number(f"An age in {name}", x), check_number(name, y, 0, high, ends="[]")) for x, y in points.items()
    )
    return np.asarray(np.interp(np.asarray(age, float), *np.array(pairs).T))


def rest_distribution(rest: RestLike, low: float = 0, high: float = 10) -> tuple[Array, Array]:
    """Postpartum periods and their shares, from a number, a mapping or text such as ``1:0.4,1.75:0.6``."""
    pairs = list(rest.items()) if isinstance(rest, Mapping) else [(rest, 1.0)]
    if isinstance(rest, str):
        parts = [part.partition(":") for part in rest.split(",")]
        try:
            pairs = [(float(h), float(share if colon or len(parts) > 1 else 1)) for h, colon, share in parts]
        except ValueError:
            raise InputError(
                f"{rest!r} is not a postpartum period. Give one number, or periods and shares as in 1:0.4,1.75:0.6."
            ) from None
    periods = [check_number("The postpartum period", h, low, high, ends="[]") for h, _ in pairs]
    return np.array(periods, float), np.array(
        check_shares("The shares of the postpartum periods", (s for _, s in pairs))
    )


@dataclass(frozen=True, eq=False)
class Reproduction:
    """How a population's couples reproduce until they stop.

    Parameters
    ----------
    fecundability : float
        π, conceptions that end in a live birth per year of exposure.
    rest : float or mapping
        θ, years from such a conception until the next is possible, so gestation is included. A mapping from
        years to shares varies from birth to birth.
    fecund : float, mapping or sequence
        β, the share of women who are not sterile. A mapping from age is interpolated, and flat beyond its
        ends. A sequence has one value for each of `ages`.
    male_share : float
        The natural share of births that are boys.
    boy_mortality, girl_mortality : float
        The shares of children who die before the couple counts them.
    first_fecundability : float, optional
        π for the first birth, if it differs.
    feticide : float or mapping, optional
        δ, the chance that a female fetus is aborted, overall or by the living children: ``{"F": 0.1}``.
    marriage : MarriageSchedule, float or mapping
        Age at marriage: a schedule, one exact age, or the share of women who marry at each. The default, a
        mean of 17.5 years and a deviation of 3, is an assumption.
    ages : (int, int)
        The first and last ages at which women give birth. Earlier marriages count from the first.

    Examples
    --------
    >>> params = Reproduction(fecundability=0.6, rest=1.75, fecund={15: 0.98, 45: 0.38})
    >>> round(float(params.fecund_at(30)), 2)
    0.68
    """

    fecundability: float
    rest: RestLike
    fecund: float | Mapping[float, float] | Sequence[float] = 1.0
    male_share: float = 105 / 205
    boy_mortality: float = 0.0
    girl_mortality: float = 0.0
    first_fecundability: float | None = None
    feticide: float | Mapping[str, float] | None = None
    marriage: MarriageSchedule | float | Mapping[float, float] = field(default_factory=MarriageSchedule)
    ages: tuple[int, int] = (15, 44)

    def __post_init__(self) -> None:
        check_number("fecundability", self.fecundability, 0, 100, ends="(]", hint="It is a rate per year.")
        if self.first_fecundability is not None:
            check_number("first_fecundability", self.first_fecundability, 0, 100, ends="(]")
        rest_distribution(self.rest, low=GESTATION / 12)
        check_number("male_share", self.male_share, 0, 1, ends="()", hint="105 boys per 100 girls is 105/205.")
        for name in ("boy_mortality", "girl_mortality"):
            check_number(name, getattr(self, name), 0, 1, hint="It is a share, not a rate per 1,000.")
        if self.feticide is not None:
            feticide_by_class(self.feticide)
        first, _ = check_span("ages", self.ages, "age", FIRST_AGE, END_AGE - 1)
        self.fecund_at(first)
        self.married_by(first)

    def fecund_at(self, age: ArrayLike) -> Array:
        """β at an age in years.

        Parameters
        ----------
        age : float or array
            Exact ages in years.

        Returns
        -------
        array
            The share of women who are not sterile.
        """
        given: Any = self.fecund
        if not isinstance(given, Mapping | pd.Series) and np.ndim(given):
            ages, values = range(self.ages[0], self.ages[1] + 1), list(np.asarray(given))
            if len(values) != len(ages):
                raise InputError(f"fecund has {len(values)} values for {len(ages)} ages. Give a mapping from age.")
            given = dict(zip(ages, values, strict=True))
        return at_age("fecund", given, age, 1)

    def married_by(self, age: ArrayLike) -> Array:
        """The share of women who married before an exact age in years.

        Parameters
        ----------
        age : float or array
            Exact ages in years.

        Returns
        -------
        array
            A share of all women.
        """
        if isinstance(self.marriage, MarriageSchedule):
            return self.marriage.married_by(age)
        given = dict(self.marriage) if isinstance(self.marriage, Mapping | pd.Series) else {self.marriage: 1}
        ages = np.array([check_number("An age at marriage", x, 0, END_AGE) for x in given])
        shares = np.array([check_number("A share marrying", y) for y in given.values()])
        total = check_number("The sum of the shares marrying", shares.sum(), 0, 1.0015, ends="(]")
        return np.asarray((np.asarray(age, float)[..., None] > ages + 1e-9) @ shares / max(total, 1))
