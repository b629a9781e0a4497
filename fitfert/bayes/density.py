"""The likelihood that a posterior uses: the fit's own, adjusted for the sample design."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from fitfert.bayes.surrogate import Surrogate, times_each
from fitfert.core.arrays import Array
from fitfert.core.note import Note
from fitfert.core.progress import Tick
from fitfert.core.threads import in_parallel
from fitfert.inference.likelihood import Likelihood
from fitfert.inference.optimiser import maximise
from fitfert.inference.sandwich import boundary_limits, design_effects
from fitfert.survey.design import FEW_CLUSTERS

DESIGN_NOTE = Note(
    "Design: the likelihood is weighted, and its curvature is then adjusted so that the posterior has the "
    "design-based variance, but never less than a simple random sample's. In a group with few clusters it is "
    "divided by the mean design effect.",
    "prior",
)
_RESTORED_IF_CURVED = 2 / 3
"""A normal term cuts across a curved ridge. With all of it, the family model's TFR had intervals 13% too narrow."""


@dataclass(frozen=True, eq=False)
class AdjustedLikelihood:
    """One group's likelihood ℓ near its maximum θ̂, and its adjustment to kℓ − ½(θ − θ̂)'Q(θ − θ̂).

    Dividing by the largest design effect (k) keeps the likelihood's own shape and tails. Q then gives back, in
    every other direction, the precision which that took away without cause.
    """

    likelihood: Likelihood
    theta: Array
    value: float
    surrogate: Surrogate
    se: Array
    temper: float
    extra: Array
    ties: Array
    inverse_information: Array

    @classmethod
    def of(cls, likelihood: Likelihood) -> AdjustedLikelihood:
        maximum = maximise(likelihood)
        moving, _ = boundary_limits(maximum)
        root, everything = maximum.covariance_factor(moving), maximum.covariance_factor(maximum.free)
        effects, directions = design_effects(maximum, root)
        design, extra = likelihood.design, np.zeros_like(maximum.information)
        if design is None:
            temper = 1.0
        elif likelihood.thin or design.df < FEW_CLUSTERS or not maximum.converged:
            informed = len(effects) - np.sum(root.T**2 * maximum.ridge)
            temper = 1 / max(effects.sum() / max(informed, 1), 1)
        else:
            precision = 1 / np.maximum(effects, 1)
            temper, axes = precision.min(initial=1), maximum.information @ root @ directions
            extra = axes * (precision - temper) @ axes.T * (_RESTORED_IF_CURVED if likelihood.curved else 1)
        se = np.sqrt((everything**2).sum(axis=1) / temper)
        value, logged = likelihood.penalised(maximum.theta), np.array([p.scale == "log" for p in likelihood.parameters])
        surrogate = Surrogate.at(maximum.theta, logged, se, value, maximum.gradient, maximum.information)
        ties = maximum.ties(maximum.free)
        return cls(likelihood, maximum.theta, value, surrogate, se, temper, extra, ties, root @ root.T)


class Probe(NamedTuple):
    """Points × groups, with how much each should count."""

    theta: Array
    values: Array
    gradients: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Density:
    """The adjusted log-likelihoods of some groups. θ is always points × groups × parameters.

    Attributes
    ----------
    surrogate : Surrogate or None
        What stands in for the log-likelihoods, if they are not exact.
    tails_from : array or None
        For each group, the value below which the density falls only as a t distribution's does.
    """

    likelihoods: Sequence[AdjustedLikelihood]
    surrogate: Surrogate | None = None
    tails_from: Array | None = None

    emulated: ClassVar[bool] = False
    """Whether the exact gradient is too slow for NUTS, which then follows the surrogate and has its draws weighted."""
    close: ClassVar[tuple[float, ...]] = (0.85, 0.8, 0.7, 0.6, 0.5, 0)
    """The share of a pilot's draws that must be effective, before each refit of the surrogate."""

    @classmethod
    def approximate(cls, likelihoods: Sequence[AdjustedLikelihood]) -> Density:
        return cls(likelihoods, Surrogate.joined([adjusted.surrogate for adjusted in likelihoods]))

    def of_group(self, i: int) -> Density:
        return Density(self.likelihoods[i : i + 1], self.surrogate and self.surrogate.of_group(i))

    @cached_property
    def _adjustments(self) -> list[Array]:
        return [
            np.array([getattr(x, name) for x in self.likelihoods]) for name in ("theta", "value", "temper", "extra")
        ]

    def unadjusted(self, theta: Array) -> tuple[Array, Array]:
        """Each group's log-likelihood and its gradient."""
        if self.surrogate:
            return self.surrogate(theta)
        groups = [adjusted.likelihood for adjusted in self.likelihoods]
        values, gradients = zip(*map(groups[0].together(groups), np.nan_to_num(theta).clip(-1e6, 1e6)), strict=True)
        return np.array(values), np.array(gradients)

    def adjusted(self, theta: Array, values: Array, gradients: Array) -> tuple[Array, Array]:
        """The same, adjusted for the design."""
        peak, highest, temper, extra = self._adjustments
        pull = times_each(theta - peak, extra)
        values = highest + temper * (values - highest) - (pull * (theta - peak)).sum(axis=-1) / 2
        return values, temper[:, None] * gradients - pull

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        values, gradients = self.adjusted(theta, *self.unadjusted(theta))
        if self.tails_from is None:
            return values, gradients
        reach = self.likelihoods[0].likelihood.free.sum() + 4
        below = np.maximum(self.tails_from - values, 0) / reach
        return values + reach * (below - np.log1p(below)), gradients / (1 + below[..., None])

    def _in_each_group(self, work: Callable[[Likelihood, Array], Any], theta: Array, tick: Tick) -> list[list[Any]]:
        def in_group(i: int) -> list[Any]:
            found = []
            for point in theta[:, i]:
                with np.errstate(all="ignore"):
                    found.append(work(self.likelihoods[i].likelihood, point))
                tick()
            return found

        groups = range(len(self.likelihoods))
        return list(in_parallel(in_group, groups) if len(groups) > 1 else map(in_group, groups))

    def exact(self, theta: Array, tick: Tick) -> Array:
        """The exact adjusted log-likelihood at each point (down) in each group (across)."""
        values = np.array(self._in_each_group(lambda likelihood, x: likelihood.penalised(x), theta, tick)).T
        return self.adjusted(theta, np.where(np.isfinite(values), values, -1e30), theta)[0]

    def probe_size(self, parameters: int) -> int:
        """The points that a refit needs."""
        return max(3 * parameters, 100)

    def probed(self, theta: Array, tick: Tick) -> Probe:
        """The exact log-likelihoods and their gradients at points that were drawn under this density."""
        found = self._in_each_group(lambda likelihood, x: likelihood.penalised_and_gradient(x), theta, tick)
        values, gradients = (np.array([[pair[j] for pair in group] for group in found]).swapaxes(0, 1) for j in (0, 1))
        sound = np.isfinite(values) & np.isfinite(gradients).all(axis=-1)
        values, gradients = np.where(sound, values, -1e30), np.where(sound[..., None], gradients, 0)
        log_weights = self.adjusted(theta, values, gradients)[0] - self(theta)[0]
        return Probe(theta, values, gradients, np.column_stack([_tempered(own) for own in log_weights.T]))

    def refitted(self, probes: Sequence[Probe]) -> Density:
        """With a surrogate that is fitted to what these probes found."""
        surrogate = self.surrogate
        assert surrogate is not None
        theta, values, gradients, weights = (
            np.concatenate(parts).swapaxes(0, 1) for parts in zip(*probes, strict=True)
        )

        def refit(i: int) -> Surrogate:
            return surrogate.of_group(i).refitted(theta[i], values[i], gradients[i], weights[i] / len(probes))

        return replace(self, surrogate=Surrogate.joined(list(in_parallel(refit, range(len(theta))))))


def _tempered(log_weights: Array) -> Array:
    """Importance weights, flattened until most of the points count. They favour where the true density lies."""
    for power in 0.7 ** np.arange(60):
        weights = special.softmax(power * log_weights)
        if 1 / (weights**2).sum() > 0.6 * len(weights):
            break
    return np.asarray(weights)
