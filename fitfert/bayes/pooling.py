"""Partial pooling: each group's coordinates are normal about a common mean μ, with a deviation τ for each.

Sampling the groups directly fails when τ is small, and sampling their standardised departures fails when their
data are strong. Surveys have both kinds of group. So NUTS moves in coordinates that a normal approximation would
make standard at every μ and τ, and the exact density is evaluated at the point to which they lead.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fitfert.bayes.density import AdjustedLikelihood
from fitfert.bayes.laplace import Normal, laplace, straightened
from fitfert.bayes.space import Space, normal_logp
from fitfert.core.arrays import Array


def _log_prior(eta: Array, mean: Array, sd: Array) -> Array:
    return np.asarray(normal_logp(eta - mean, sd, np).sum(axis=-1))


def _typical(
    likelihoods: Sequence[AdjustedLikelihood], space: Space, scale: Array, approximate: bool
) -> tuple[Array, Array, list[Normal]]:
    """Likely values of μ and τ, and each group's posterior at them."""
    starts = [space.coordinates(adjusted.theta) for adjusted in likelihoods]
    mean, tau = np.median(starts, axis=0), scale
    grid = np.geomspace(0.003, 4, 60)[:, None, None] * scale
    for last in (False, False, True):
        prior = partial(_log_prior, mean=mean, sd=tau)
        groups = [
            laplace(adjusted, space, prior, x, approximate) for adjusted, x in zip(likelihoods, starts, strict=True)
        ]
        if last:
            groups = [
                straightened(adjusted, space, group.mean, tau)
                for adjusted, group in zip(likelihoods, groups, strict=True)
            ]
            break
        starts = [group.mean for group in groups]
        # What each group's own data say, one coordinate at a time, and from that the posterior of τ on a grid.
        variance = np.array([np.diag(group.covariance) for group in groups])
        own = np.maximum(1 / variance - tau**-2, 1e-2 * tau**-2)
        estimate, weight = mean + (starts - mean) / (variance * own), 1 / (1 / own + grid**2)
        total = weight.sum(axis=1, keepdims=True) + space.sd**-2
        centre = ((weight * estimate).sum(axis=1, keepdims=True) + space.mean / space.sd**2) / total
        fit = (np.log(weight) - weight * (estimate - centre) ** 2).sum(axis=1) - np.log(total[:, 0])
        score = fit / 2 - (grid[:, 0] / scale) ** 2 / 2 + np.log(grid[:, 0])
        chance = np.exp(score - score.max(axis=0))
        mean, tau = (np.average(x[:, 0], axis=0, weights=chance) for x in (centre, grid))
    return mean, tau, groups


def pooled_coordinates(
    likelihoods: Sequence[AdjustedLikelihood], space: Space, between: float, approximate: bool
) -> Any:
    """Add the hierarchy to the current PyMC model, and return every group's coordinates (down)."""
    scale = between * space.variation
    mean, tau, groups = _typical(likelihoods, space, scale, approximate)
    covariance = np.array([group.covariance for group in groups])
    own = np.maximum(1 / np.diagonal(covariance, axis1=1, axis2=2) - tau**-2, 0)
    # How a group's departure from μ answers to μ, and from that how well the groups together determine μ.
    answer = covariance / tau**2 - np.eye(len(tau))
    information = -answer.sum(axis=0) / tau[:, None] ** 2
    sizes, directions = np.linalg.eigh((information + information.T) / 2 * np.outer(space.sd, space.sd))
    root = space.sd[:, None] * directions / np.sqrt(1 + np.maximum(sizes, 0))

    sd = pm.HalfNormal("between_sd", scale, dims="coordinate", initval=tau)

    def precision(tau: Any) -> Any:
        return space.sd**-2 + (own / (1 + own * tau**2)).sum(axis=0)

    # τ widens each coordinate before they are mixed, so that a tie keeps its direction.
    root = np.linalg.cholesky(root @ root.T)
    rest = np.maximum(np.diag(root) ** 2 - 1 / precision(tau), 0)
    widening = pt.sqrt((rest + 1 / precision(sd)) / (rest + 1 / precision(tau)))
    move = root @ (widening * pm.Flat("typical_standardised", dims="coordinate"))
    moved = space.straight_move(mean, move, len(likelihoods))
    typical = pm.Deterministic("typical", moved.coordinates, dims="coordinate")
    # A group's data say less about a coordinate where its parameter's slope is less.
    ratio = sd / tau * pt.sqrt((1 + own * tau**2) / (1 + own * (moved.slope * sd) ** 2))
    noise = pm.Flat("standardised", dims=("group", "coordinate"))
    departure = np.array([group.mean for group in groups]) - mean + (answer * moved.effect).sum(axis=2)
    scatter = (np.linalg.cholesky(covariance) * noise[:, None, :]).sum(axis=2)
    departure = ratio**2 * moved.slope * departure + ratio * scatter
    prior = normal_logp(typical - space.mean, space.sd, pt).sum() + normal_logp(departure, sd, pt).sum()
    pm.Potential("prior", prior + pt.log(widening).sum() + moved.log_jacobian + pt.log(ratio).sum())
    return typical + departure
