"""Monthly distributions of the time to a delivery: the postpartum period, a wait to conceive, and gestation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fitfert.core.arrays import Array
from fitfert.core.composition import ABORTION_MONTHS
from fitfert.core.parameters import END_AGE, FIRST_AGE, GESTATION

MONTHS = 12 * (END_AGE - FIRST_AGE)


def monthly_chance(fecundability: ArrayLike) -> Array:
    """The chance of conceiving in a month, from the yearly rate π."""
    return np.asarray(-np.expm1(-np.asarray(fecundability) / 12))


def gamma_rest(mean: ArrayLike, shape: ArrayLike, months: int = MONTHS) -> Array:
    """The chance of resting 0, 1, … whole months after a delivery, along a new last axis."""
    mean, shape = np.asarray(mean)[..., None], np.asarray(shape)[..., None]
    scaled = np.arange(months + 1) * shape / mean
    # The function is slow, and in most months it is 1 to the last digit.
    ended, early = np.ones(scaled.shape), ~(scaled > special.gammainccinv(shape, 1e-17))
    ended[early] = special.gammainc(np.broadcast_to(shape, scaled.shape)[early], scaled[early])
    return np.asarray(np.diff(ended))


def fixed_rest(periods: Array, shares: Array) -> Array:
    """The same for given periods, in months. A fraction is split between two months, to keep the mean."""
    return np.asarray(shares @ np.maximum(1 - np.abs(np.arange(MONTHS) - periods[:, None]), 0))


def wait_filter(chance: ArrayLike, aborted: ArrayLike, cost: int = ABORTION_MONTHS) -> tuple[Array, Array]:
    """The generating function of the wait for a conception that is kept, as a constant over a polynomial.

    A conception comes with a monthly `chance`. A share is `aborted`, costs `cost` months, and starts a new
    wait. The polynomial's coefficients are along a new last axis.
    """
    chance, aborted = np.broadcast_arrays(np.asarray(chance, float), np.asarray(aborted, float))
    polynomial = np.zeros((*chance.shape, cost + 1))
    polynomial[..., 0] = 1
    polynomial[..., 1] -= 1 - chance
    polynomial[..., cost] -= aborted * chance
    return (1 - aborted) * chance, polynomial


def after_gestation(conceptions: Array) -> Array:
    """A monthly series of conceptions, moved to the months of delivery."""
    deliveries = np.zeros_like(conceptions)
    deliveries[..., GESTATION:] = conceptions[..., :-GESTATION]
    return deliveries


def factor_nodes(spread: bool) -> tuple[Array, Array]:
    """Where a standard normal variable is evaluated, and the weights: three Gauss-Hermite nodes, or its mean alone."""
    if not spread:
        return np.zeros(1), np.ones(1)
    return np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6


def interval(rest: Array, chance: ArrayLike, aborted: ArrayLike = 0, cost: int = ABORTION_MONTHS) -> Array:
    """f(d), along the last axis: the chance that a fecund woman who goes on next delivers after d months."""
    from fitfert.forward.recurrence import divide

    constant, polynomial = wait_filter(chance, aborted, cost)
    return divide(constant[..., None] * after_gestation(rest), polynomial)


def interval_gradient(
    rest: Array, f: Array, chance: Array, aborted: Array, by_f: Array, cost: int = ABORTION_MONTHS
) -> tuple[Array, Array]:
    """A function's derivatives by `rest` and by `chance`, from those by `f`, which is their `interval`."""
    from fitfert.forward.recurrence import divide

    constant, polynomial = wait_filter(chance, aborted, cost)
    # An interval is a filter of `rest`, and a filter's transpose is the same filter run backwards.
    pull = divide(by_f[..., ::-1], polynomial)[..., ::-1]

    def lagged(series: Array, months: int) -> Array:
        return np.asarray(np.einsum("...d,...d->...", pull[..., months:], series[..., :-months]))

    by_rest = np.zeros(pull.shape)
    by_rest[..., :-GESTATION] = constant[..., None] * pull[..., GESTATION:]
    return by_rest, (1 - aborted) * lagged(rest, GESTATION) - lagged(f, 1) + aborted * lagged(f, cost)


def mean_wait(chance: Array, aborted: Array, cost: int = ABORTION_MONTHS) -> Array:
    """The mean, in months, of the wait that `wait_filter` describes."""
    constant, polynomial = wait_filter(chance, aborted, cost)
    return np.asarray(-(polynomial @ np.arange(cost + 1)) / constant)
