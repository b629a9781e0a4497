"""Monthly distributions of the time to a delivery: a rest, a wait for conception, and gestation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal, special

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
    return np.asarray(np.diff(special.gammainc(shape, np.arange(months + 1) * shape / mean)))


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


def interval(rest: Array, chance: float, aborted: float = 0, cost: int = ABORTION_MONTHS) -> Array:
    """f(d): the chance that a fecund woman who goes on next delivers after d months."""
    constant, polynomial = wait_filter(chance, aborted, cost)
    return after_gestation(signal.lfilter([constant], polynomial, rest))


def interval_derivative(f: Array, chance: float, aborted: float = 0, cost: int = ABORTION_MONTHS) -> Array:
    """The derivative of `interval`, given as `f`, by `chance`."""
    _, polynomial = wait_filter(chance, aborted, cost)
    filtered = signal.lfilter([1], polynomial, f)
    next_month, after_abortion = np.zeros((2, len(f)))
    next_month[1:], after_abortion[cost:] = filtered[:-1], filtered[:-cost]
    return np.asarray(f / chance - next_month + aborted * after_abortion)


def mean_wait(chance: Array, aborted: Array, cost: int = ABORTION_MONTHS) -> Array:
    """The mean, in months, of the wait that `wait_filter` describes."""
    constant, polynomial = wait_filter(chance, aborted, cost)
    return np.asarray(-(polynomial @ np.arange(cost + 1)) / constant)
