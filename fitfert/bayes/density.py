"""The likelihood that a posterior uses: the fit's own, adjusted for the sample design."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from fitfert.bayes.design import DesignScaling
from fitfert.bayes.surrogate import Surrogate
from fitfert.core.arrays import Array
from fitfert.core.progress import Tick
from fitfert.core.threads import in_parallel
from fitfert.inference.likelihood import Likelihood
from fitfert.inference.optimiser import maximise


@dataclass(frozen=True, eq=False)
class AdjustedLikelihood:
    """One group's likelihood, its `value` at its maximum `theta`, and its `scaling` for the sample design.

    `se` are rough standard errors, which err on the large side.
    """

    likelihood: Likelihood
    theta: Array
    value: float
    surrogate: Surrogate
    se: Array
    scaling: DesignScaling
    ties: Array

    @classmethod
    def of(cls, likelihood: Likelihood) -> AdjustedLikelihood:
        maximum = maximise(likelihood)
        scaling = DesignScaling.at(maximum)
        se = np.sqrt((maximum.covariance_factor(maximum.free) ** 2).sum(axis=1) / scaling.precision.min())
        value, logged = likelihood.penalised(maximum.theta), np.array([p.scale == "log" for p in likelihood.parameters])
        surrogate = Surrogate.at(maximum.theta, logged, se, value, maximum.gradient, maximum.information)
        return cls(likelihood, maximum.theta, value, surrogate, se, scaling, maximum.ties(maximum.free))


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
    def _maxima(self) -> tuple[Array, Array, DesignScaling]:
        theta, values, scalings = zip(*((x.theta, x.value, x.scaling) for x in self.likelihoods), strict=True)
        return np.array(theta), np.array(values), DesignScaling.joined(scalings)

    def unadjusted(self, theta: Array) -> tuple[Array, Array]:
        """Each group's log-likelihood and its gradient."""
        if self.surrogate:
            return self.surrogate(theta)
        groups = [adjusted.likelihood for adjusted in self.likelihoods]
        values, gradients = zip(*map(groups[0].together(groups), np.nan_to_num(theta).clip(-1e6, 1e6)), strict=True)
        return np.array(values), np.array(gradients)

    def adjusted(self, theta: Array, values: Array, gradients: Array) -> tuple[Array, Array]:
        """The same, adjusted for the design."""
        if self.likelihoods[0].likelihood.design is None:
            return values, gradients
        peak, highest, scaling = self._maxima
        (factor, by_theta), rise = scaling.factor(theta - peak), values - highest
        return highest + factor * rise, factor[..., None] * gradients + rise[..., None] * by_theta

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
