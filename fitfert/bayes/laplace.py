"""Normal approximations to a posterior. They only set the coordinates in which NUTS moves, and never the result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitfert.bayes.density import AdjustedLikelihood, Density
from fitfert.bayes.space import Space
from fitfert.core.arrays import Array
from fitfert.core.derivatives import for_each_row, jacobian


@dataclass(frozen=True, eq=False)
class Normal:
    mean: Array
    covariance: Array


def laplace(
    adjusted: AdjustedLikelihood, space: Space, log_prior: Callable[[Array], Array], start: Array, approximate: bool
) -> Normal:
    """The mode and curvature of one group's posterior, by Newton's method with step halving."""
    density = Density([adjusted], approximate)

    def at(eta: Array) -> tuple[float, Array]:
        values, gradients = density(space.natural(eta)[None])
        prior, by_prior = jacobian(log_prior, eta, 1e-5)
        return float(values.sum() + prior), jacobian(space.natural, eta, 1e-6)[1] @ gradients.sum(
            axis=(0, 1)
        ) + by_prior

    eta, (value, gradient) = start, at(start)
    for _ in range(25):
        curvature = -jacobian(for_each_row(lambda x: at(x)[1]), eta, 1e-5, central=False)[1]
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


def straightened(adjusted: AdjustedLikelihood, space: Space, mode: Array, prior_sd: Array) -> Normal:
    """The same under a normal prior, as if the coordinates did not bend. The data then say nothing along a tie."""
    derivatives = jacobian(space.natural, mode, 1e-6)[1]
    information = derivatives @ (adjusted.temper * adjusted.information + adjusted.extra) @ derivatives.T
    return Normal(mode, np.linalg.inv(information + np.diag(prior_sd**-2)))
