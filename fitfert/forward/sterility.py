"""β, the share of women who are not sterile, by age."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fitfert.core.arrays import Array

KNOTS = np.arange(15, 50, 5)


def gompertz(age: ArrayLike, start: ArrayLike, hazard: ArrayLike, slope: ArrayLike) -> Array:
    """β at an exact age: `start` until 15, then a Gompertz decline.

    `hazard` is the hazard accumulated from 15 to 40, and `slope` its log growth per year. Stating the level
    at 40, within the data, keeps it nearly uncorrelated with the slope.
    """
    growth = _growth(np.maximum(np.asarray(age, float) - 15, 0), slope)
    return np.asarray(np.asarray(start) * np.exp(-np.asarray(hazard) * growth))


def exposure(age: ArrayLike) -> Array:
    """The share lived, by each age, of the five years after each of `KNOTS` (a new last axis)."""
    return np.clip((np.asarray(age, float)[..., None] - KNOTS) / 5, 0, 1)


def piecewise(age: ArrayLike, start: ArrayLike, hazards: Array) -> Array:
    """β at exact ages (across), for `hazards` accumulated over the five years after each of `KNOTS`."""
    return np.asarray(np.asarray(start) * np.exp(-hazards @ exposure(age).T))


def gompertz_jacobian(age: Array, start: float, hazard: float, slope: float) -> Array:
    """The derivatives of log β by the parameters of `gompertz` (rows)."""
    years = np.maximum(age - 15, 0)

    def log_exprel_derivative(x: Array | float) -> Array:
        small = np.abs(x) < 1e-4
        safe = np.where(small, 1, x)
        return np.where(small, 0.5 + x / 12, -1 / np.expm1(-safe) - 1 / safe)

    growth = _growth(years, slope)
    by_slope = growth * (years * log_exprel_derivative(slope * years) - 25 * log_exprel_derivative(25 * slope))
    return np.array([np.full(len(age), 1 / start), -growth, -hazard * by_slope])


def piecewise_jacobian(age: Array, start: float, *hazards: float) -> Array:
    """The derivatives of log β by the parameters of `piecewise` (rows)."""
    return np.vstack([np.full(len(age), 1 / start), -exposure(age).T[: len(hazards)]])


def _growth(years: Array, slope: ArrayLike) -> Array:
    """The Gompertz hazard accumulated over `years`, as a multiple of that over 25."""
    slope = np.asarray(slope)
    return np.asarray(years * special.exprel(slope * years) / (25 * special.exprel(25 * slope)))
