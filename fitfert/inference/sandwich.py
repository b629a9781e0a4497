"""The sandwich estimator of variance, allowing for boundaries and tied shares.

The covariance of the estimates is H⁻¹ (J + P) H⁻¹. H is the observed information, J the variance of the clusters'
total scores under the sample design, and P the information in the penalty, if there is one.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from fitfert.core.arrays import Array
from fitfert.core.confidence_intervals import critical_value
from fitfert.inference.estimates import Estimates
from fitfert.inference.likelihood import parameter_jacobian
from fitfert.inference.optimiser import Maximum
from fitfert.inference.ties import equivalent_solutions, is_tied
from fitfert.survey.design import FEW_CLUSTERS, degrees_of_freedom


@dataclass(frozen=True, eq=False)
class Sandwich:
    """Estimates with their covariance, and how they were reached.

    Attributes
    ----------
    theta : array
        The maximum itself, where `estimates` has the middle of any ties.
    influence : array
        What each cluster (down) adds to each estimate (across), and so to the derived ones that follow θ.
    undetermined, tied : list of str
        The parameters on which the data are silent, and the shares that trade off exactly.
    """

    estimates: Estimates
    theta: Array
    influence: Array
    undetermined: list[str]
    tied: list[str]


def design_effects(maximum: Maximum, root: Array) -> tuple[Array, Array]:
    """The generalised design effects, the eigenvalues of B'(J + P)B for B = `root`, and their directions (columns)."""
    if maximum.likelihood.design is None:
        return np.ones(root.shape[1]), np.eye(root.shape[1])
    values, vectors = np.linalg.eigh(maximum.variance(root))
    return values, vectors


def boundary_limits(maximum: Maximum) -> tuple[Array, dict[str, tuple[float, float]]]:
    """Which parameters are treated as free to vary, and one-sided limits for those on a boundary.

    One that the data push past its boundary by two standard errors would land there in most samples, and is
    held. Any other might as well have landed inside, so its uncertainty must reach the others. The limit is
    where a quadratic log-likelihood falls by the usual amount from its value on the boundary.
    """
    design, moving, limits = maximum.likelihood.design, maximum.interior.copy(), {}
    for i in np.flatnonzero(maximum.inward).tolist():
        row, inward = maximum.covariance_row(i), maximum.inward[i]
        beyond, variance = max(-inward * (row @ maximum.gradient), 0), row[i]
        if design is not None:
            variance = max(variance, maximum.variance(row[:, None])[0, 0])
        moving[i] = beyond**2 < 4 * variance
        reach = math.sqrt(beyond**2 + critical_value(degrees_of_freedom(design)) ** 2 * variance) - beyond
        far = float(np.clip(maximum.theta[i] + inward * reach, *maximum.ranges[:, i]))
        limits[maximum.likelihood.names[i]] = (min(far, maximum.theta[i]), max(far, maximum.theta[i]))
    return moving, limits


def two_step_jacobian(maxima: Sequence[Maximum], root: Array) -> Array:
    """How the first model's estimates (across) move with each of the others' (down), some of which it takes as given.

    By the implicit function theorem this is (∂²ℓ/∂γ∂θ) I⁻¹, for given values γ and inverse information `root` `root`'.
    """
    main, parameters = maxima[0], [p for side in maxima[1:] for p in side.likelihood.parameters]
    if not main.likelihood.given:
        return np.zeros((len(parameters), len(main.theta)))

    def gradient(values: Array) -> Array:
        moved = copy.copy(main.likelihood)
        moved.given = {p.name: x for p, x in zip(parameters, values.tolist(), strict=True)}
        return moved.value_and_gradient(main.theta)[1]

    taken = [replace(p, fixed=p.fixed or p.name not in main.likelihood.given) for p in parameters]
    return np.asarray(
        parameter_jacobian(gradient, np.concatenate([side.theta for side in maxima[1:]]), taken) @ root @ root.T
    )


def sandwich(maxima: Sequence[Maximum]) -> Sandwich:
    """The joint errors of several models of one sample. Only the first may have shares."""
    design = maxima[0].likelihood.design
    names = [name for maximum in maxima for name in maximum.likelihood.names]
    roots, influences, floors = [], [], []
    limits: dict[str, tuple[float, float]] = {}
    for maximum in maxima:
        moving, found = boundary_limits(maximum)
        root = maximum.covariance_factor(moving)
        effects, directions = design_effects(maximum, root)
        # Few clusters can show a design effect far below 1 by chance, and one cluster shows none at all.
        short = np.maximum(1 - effects, 0) * (degrees_of_freedom(design) < FEW_CLUSTERS)
        penalty = root @ (maximum.likelihood.penalty(maximum.theta)[1] @ root).T
        floors.append(np.hstack([root @ directions * np.sqrt(short), penalty]))
        roots.append(root)
        influences.append(maximum.scores @ root @ root.T)
        limits |= found
    root, floor, influence = linalg.block_diag(*roots), linalg.block_diag(*floors), np.hstack(influences)
    # The two steps are stacked in one sandwich: a side's error also moves the estimates that take it as given.
    stack = np.eye(len(names))
    stack[: len(roots[0]), len(roots[0]) :] = two_step_jacobian(maxima, roots[0]).T
    root, floor, influence = stack @ root, stack @ floor, influence @ stack.T
    simple = root @ root.T
    flat = simple * np.concatenate([maximum.ridge for maximum in maxima]) @ simple
    covariance = simple if design is None else design.taylor(influence) + floor @ floor.T + flat
    undetermined = [name for i, name in enumerate(names) if flat[i, i] > 0.3 * simple[i, i] > 0]

    theta = np.concatenate([maximum.theta for maximum in maxima])
    main = maxima[0].likelihood
    if main.derived:
        parameters = [p for maximum in maxima for p in maximum.likelihood.parameters]
        extend = np.vstack([np.eye(len(theta)), parameter_jacobian(main.derive, theta, parameters).T])
        influence = influence @ extend.T
        covariance, names = extend @ covariance @ extend.T, names + [p.name for p in main.derived]
    ties = maxima[0].ties(maxima[0].free)
    ties = np.vstack([ties, np.zeros((len(names) - len(ties), ties.shape[1]))])
    solutions = equivalent_solutions(np.append(theta, main.derive(theta)), covariance, ties, main.lean())
    limits = {name: ends for name, ends in limits.items() if solutions[0][0][names.index(name)] in ends}
    fixed = [p.name for maximum in maxima for p in maximum.likelihood.parameters if p.fixed]
    estimates = Estimates(tuple(names), tuple(solutions), degrees_of_freedom(design), limits, tuple(fixed))
    return Sandwich(estimates, theta, influence, undetermined, [names[i] for i in np.flatnonzero(is_tied(ties))])


def aic(maximum: Maximum) -> float:
    """AIC = 2 (k − ℓ). Under a sample design k is the trace of H⁻¹J, so each parameter costs its design effect.

    One on a boundary costs 1, unless it is tied with others, and one that a penalty holds costs less.
    """
    likelihood, root = maximum.likelihood, maximum.covariance_factor(maximum.interior)
    cost = design_effects(maximum, root)[0].sum() - ((likelihood.penalty(maximum.theta)[1] @ root) ** 2).sum()
    on_boundary = maximum.covariance_factor(maximum.free).shape[1] - root.shape[1]
    return float(2 * (cost + on_boundary - likelihood.value(maximum.theta)))
