"""Normal approximations to a posterior. They only set the coordinates in which NUTS moves, and never the result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitfert.bayes.density import AdjustedLikelihood, Density
from fitfert.bayes.space import Space
from fitfert.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Normal:
    mean: Array
    covariance: Array


def _slopes(function: Callable[[Array], Array], x: Array, step: float) -> Array:
    """Central differences (rows) of a function that takes a stack of points."""
    steps = step * np.eye(len(x))
    return np.asarray((function(x + steps) - function(x - steps)) / (2 * step))


def laplace(
    peak: AdjustedLikelihood, space: Space, log_prior: Callable[[Array], Array], start: Array, approximate: bool
) -> Normal:
    """The mode and curvature of one group's posterior, by Newton's method with step halving."""
    density = Density([peak], approximate)

    def at(eta: Array) -> tuple[float, Array]:
        values, gradients = density(space.natural(eta)[None])
        slope = _slopes(space.natural, eta, 1e-6) @ gradients.sum(axis=(0, 1)) + _slopes(log_prior, eta, 1e-5)
        return float(values.sum() + log_prior(eta)), slope

    eta, (value, gradient) = start, at(start)
    for _ in range(25):
        curvature = np.array([gradient - at(eta + step)[1] for step in 1e-5 * np.eye(len(eta))]) / 1e-5
        sizes, directions = np.linalg.eigh((curvature + curvature.T) / 2 * np.outer(space.sd, space.sd))
        root = space.sd[:, None] * directions / np.sqrt(np.maximum(np.abs(sizes), 0.5))
        covariance = root @ root.T
        step = covariance @ gradient
        if step @ gradient < 0.05:
            break
        step /= max(np.abs(step / space.sd).max(), 1)
        for _ in range(12):
            if (trial := at(eta + step))[0] > value:
                eta, (value, gradient) = eta + step, trial
                break
            step /= 2
        else:
            break
    return Normal(eta, covariance)


def straightened(peak: AdjustedLikelihood, space: Space, mode: Array, prior_sd: Array) -> Normal:
    """The same under a normal prior, as if the coordinates did not bend. The data then say nothing along a tie."""
    slopes = _slopes(space.natural, mode, 1e-6)
    information = slopes @ (peak.temper * peak.information + peak.extra) @ slopes.T
    return Normal(mode, np.linalg.inv(information + np.diag(prior_sd**-2)))
