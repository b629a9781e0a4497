"""Leaving out one cluster at a time, by Pareto-smoothed importance sampling."""

import numpy as np
import xarray as xr

from fitfert.bayes.compat import pareto_smoothed
from fitfert.bayes.density import AdjustedLikelihood
from fitfert.core.arrays import Array
from fitfert.core.errors import InputError
from fitfert.core.progress import Steps
from fitfert.inference.likelihood import Likelihood
from fitfert.survey.design import FEW_CLUSTERS

_DRAWS = 1000


def check_clusters(likelihoods: list[Likelihood]) -> None:
    """Refuse, before any sampling, where leaving out a cluster would not measure prediction."""
    instead = "Leave out loo, and compare the models' likelihood fits."
    if len(likelihoods) > 1:
        raise InputError(f"A cluster can span several groups, so it cannot be left out of a fit by groups. {instead}")
    design = likelihoods[0].design
    if design is not None and design.df < FEW_CLUSTERS:
        raise InputError(f"The design has under {FEW_CLUSTERS} degrees of freedom: too few to leave one out. {instead}")


def leave_clusters_out(adjusted: AdjustedLikelihood, theta: Array, steps: Steps) -> xr.Dataset:
    """Each cluster's expected log predictive density under the posterior of the others, and its Pareto k.

    Without a cluster, the adjusted likelihood kℓ − ½(θ − θ̂)'Q(θ − θ̂) loses k times that cluster's part of ℓ, and θ̂
    moves back by its influence. To take out its part of ℓ alone would count the design effect twice.
    """
    likelihood, theta = adjusted.likelihood, theta[:: -(-len(theta) // _DRAWS)]
    scores = likelihood.scores(adjusted.theta)
    pulls = scores @ adjusted.inverse_information @ adjusted.extra
    tick = steps.begin("Leaving out each cluster", len(theta) + len(scores))
    values, found = np.empty((len(theta), len(scores))), []
    for row, point in zip(values, theta, strict=True):
        row[:] = likelihood.cluster_values(point)
        tick()
    for own, pull in zip(values.T, pulls, strict=True):
        weights, k = pareto_smoothed(-adjusted.temper * own - theta @ pull)
        found.append((own.max() + np.log(weights @ np.exp(own - own.max())), k))
        tick()
    elpd, pareto_k = np.array(found).T
    variables = {"elpd": ("cluster", elpd), "pareto_k": ("cluster", pareto_k), "data_key": ("key", likelihood.data_key)}
    return xr.Dataset(variables)
