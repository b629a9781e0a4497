"""The unbounded coordinates in which a model is sampled, and their priors."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError, check_number
from fitfert.inference.blocks import Parameter, check_names, share_sets
from fitfert.inference.scales import Scales, prior_range

# When groups are pooled, a rule's share's coordinate is normal with this mean, deviation and softness. Its ratio to
# the commonest share then lies between a millionth and 0.8, with probability 95%. As without pooling, a rule may
# thus have next to no couples.
_POOLED_SHARE, _POOLED_SOFTNESS = (-0.3, 0.56), 0.12
# Priors that favour 0 put a mode at each end of a tie, and pooled chains seldom cross from one to the other. So a tied
# share's ratio then lies between 0.003 and 0.7.
_POOLED_IF_TIED = (0.08, 0.31)
# The rest's shares stay near those given. With this softness their pooled coordinates are nearly log-ratios.
_REST_SOFTNESS = 4.0

Penalty: TypeAlias = Callable[[Array], tuple[Array, Array]]


def normal_logp(gap: Any, sd: Any, log: Any = np.log) -> Any:
    """The log-density at a gap from the mean. With PyTensor's `log` it serves for tensors."""
    return -0.5 * (gap / sd) ** 2 - log(sd) - 0.5 * np.log(2 * np.pi)


def softplus(x: Array) -> Array:
    return np.asarray(np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))))


def _rest_coordinate(ratio: Array) -> Array:
    """The pooled coordinate of a rest's share, from its ratio to the commonest."""
    scaled = np.maximum(ratio, 1e-12) / _REST_SOFTNESS
    return np.asarray(_REST_SOFTNESS * (scaled + np.log(-np.expm1(-scaled))))


def _pooled_rest_prior(concentration: Array, reference: Array) -> tuple[Array, Array]:
    """Those coordinates' means and deviations, which give each ratio about the mean and variance of a Dirichlet's."""
    from scipy import stats

    levels = (np.arange(200)[:, None] + 0.5) / 200
    ratios = stats.betaprime.ppf(levels, concentration, reference)
    log_sd = np.sqrt(np.log1p(stats.variation(ratios) ** 2))
    median = ratios.mean(axis=0) * np.exp(-(log_sd**2) / 2)
    low, high = _rest_coordinate(median * np.exp([-log_sd, log_sd]))
    return (low + high) / 2, (high - low) / 2


class Moved(NamedTuple):
    """Where a move leads, and what it does there. Each entry depends on its own coordinate alone."""

    coordinates: Array
    effect: Array
    """The step that would change the parameters as much, if they kept the slope that they had at the start."""
    log_slope: Array
    """The log of their slope now, as a multiple of that."""
    log_jacobian: Array
    """Up to a constant."""


class Space:
    """A model's free parameters as a vector: each on its log, logit or own scale, and then the shares.

    Shares that trade off exactly lie on a straight ridge, which logarithms would bend beyond what NUTS can
    follow. So each share's ratio to a common one is linear in its coordinate, until it comes within a standard
    error of 0. From there it falls as e^(x/a), for a concentration a below 1, which spreads the prior's spike at 0
    over about as much of the coordinate as the data leave to the rest.

    Attributes
    ----------
    mean, sd : array
        The normal prior of each coordinate. Shares have a Dirichlet prior in its place, unless pooled.
    variation : array
        The unit of the deviation between groups: `sd`, without the room that a share's has for coming near 0.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        priors: Mapping[str, Any],
        rough: Array,
        se: Array,
        tied: Array,
        pooled: bool,
    ) -> None:
        self.pooled = pooled
        free = [i for i, p in enumerate(parameters) if not p.fixed]
        # One share of each set divides the others, so it must stay clear of 0. A tie may take even a large one there.
        clear = rough * np.where(tied & (not pooled), 0.1, 1)
        sets = [[i for i in free if members[i]] for members in share_sets(parameters)]
        sets = [sorted(members, key=lambda i: clear[i]) for members in sets if members]
        self._others = others = [i for members in sets for i in members[:-1]]
        self._references = references = [members[-1] for members in sets for _ in members[:-1]]
        # For each ratio of two shares (down), the set (across) that it is in.
        self._sets = np.array([[i in members for members in sets] for i in others], float).reshape(
            len(others), len(sets)
        )
        self._shares = shares = others + [members[-1] for members in sets]
        self._plain = [i for i in free if i not in shares]
        plain = [parameters[i] for i in self._plain]
        check_names("priors", priors, [p.name for p in plain] + (["shares"] if shares and not pooled else []))
        self.names = [parameters[i].name for i in self._plain + others]
        self.tied = tied[self._plain + others]
        self._scales = scales = Scales(plain)
        self._ratio_se = np.clip(se[others] / np.maximum(rough[references], 0.02), 1e-4, 0.3)
        self._pooled_rest = pooled and any(parameters[i].informative for i in shares)
        self._softness = self._ratio_se
        if pooled:
            self._softness = np.full_like(self._ratio_se, _REST_SOFTNESS if self._pooled_rest else _POOLED_SOFTNESS)
        self._left = np.array([sum(parameters[i].value for i in members) for members in sets])
        self._fixed = np.array([p.value * p.fixed for p in parameters], float)
        self.concentration = np.array([parameters[i].prior[1] for i in shares], float)
        if "shares" in priors:
            mean = check_number("The prior of shares, a Dirichlet's concentration,", priors["shares"], 0.05, 1e4)
            self.concentration *= mean / self.concentration.mean()
        self._steepness = np.maximum(1 / self.concentration[: len(others)] - 1, 0) * (not pooled)

        self.given = {name: x for name, x in priors.items() if hasattr(x, "owner")}
        if self.given and pooled:
            raise InputError("A pooled parameter's prior is a range, (low, high), and not a PyMC distribution.")
        self.ranges = {
            p.name: prior_range(p.name, priors[p.name], low, high) if p.name in priors.keys() - self.given else p.prior
            for p, low, high in zip(plain, scales.low, scales.high, strict=True)
        }
        plain_mean, plain_sd = scales.normal(list(self.ranges.values()))
        share_mean, share_sd = np.where(tied[others, None], _POOLED_IF_TIED, _POOLED_SHARE).T
        share_variation = np.minimum(share_sd, _POOLED_IF_TIED[1])
        if self._pooled_rest:
            own, reference = np.split(self.concentration, [len(others)])
            share_mean, share_sd = _pooled_rest_prior(own, self._sets @ reference)
            share_variation = share_sd
        self.mean, self.sd = np.append(plain_mean, share_mean), np.append(plain_sd, share_sd)
        self.variation = np.append(plain_sd, share_variation)

    def coordinates(self, theta: Array) -> Array:
        """The inverse of `natural`, kept a little away from the bounds: a place to start."""
        count = len(self._plain)
        mean, sd = self.mean[:count], self.sd[:count]
        plain = np.clip(self._scales.unbounded(theta[self._plain]), mean - 3 * sd, mean + 3 * sd)
        ratios = theta[self._others] / np.maximum(theta[self._references], 0.02)
        if self._pooled_rest:
            return np.append(plain, _rest_coordinate(ratios))
        return np.append(plain, np.maximum(ratios, self._softness / 2))

    def _log_ratios(self, eta: Array) -> tuple[Array, Array]:
        """The log of each share's ratio to the reference, and its derivative up to a constant factor."""
        x = eta[..., len(self._plain) :] / self._softness
        up = softplus(x)
        log_up, down = np.log(up + 1e-300), up - x
        slope = np.exp(-down - log_up) + self._steepness * np.exp(-up)
        return np.log(self._softness) + log_up - self._steepness * down, slope

    def _natural(self, eta: Array, log_ratios: Array) -> Array:
        ratios = np.exp(log_ratios)
        references = self._left / (1 + ratios @ self._sets)
        theta = np.tile(self._fixed, (*eta.shape[:-1], 1))
        theta[..., self._plain] = self._scales.natural(eta[..., : len(self._plain)])
        theta[..., self._shares] = np.concatenate([ratios * (references @ self._sets.T), references], axis=-1)
        return theta

    def natural(self, eta: Array) -> Array:
        """All the parameters, fixed ones included, along the last axis."""
        return self._natural(eta, self._log_ratios(eta)[0])

    def natural_and_pullback(self, eta: Array) -> tuple[Array, Callable[[Array], Array]]:
        """`natural`, and the function that turns a gradient by the parameters into one by the coordinates."""
        log_ratios, by_log_ratio = self._log_ratios(eta)
        theta = self._natural(eta, log_ratios)
        slope = self._scales.slopes(theta[..., self._plain])

        def pullback(gradient: Array) -> Array:
            weighted = gradient * theta
            others, references = weighted[..., self._others], weighted[..., self._shares[len(self._others) :]]
            mean = (others @ self._sets + references) / self._left @ self._sets.T
            by_shares = (others - theta[..., self._others] * mean) * by_log_ratio / self._softness
            return np.concatenate([gradient[..., self._plain] * slope, by_shares], axis=-1)

        return theta, pullback

    def prior_gradient(self, eta: Array) -> Array:
        """The gradient of `log_prior`."""
        count = len(self._plain)
        plain = (self.mean[:count] - eta[..., :count]) / self.sd[:count] ** 2
        x = eta[..., count:] / self._softness
        logs, slope = self._log_ratios(eta)
        ratios, rising = np.exp(logs), special.expit(x)
        first = slope - self._steepness * (1 - rising)
        bend = first * (1 - rising - first) - self._steepness * rising * (1 - rising)
        own, reference = np.split(self.concentration, [len(self._others)])
        crowding = (own @ self._sets + reference) / (1 + ratios @ self._sets) @ self._sets.T
        return np.concatenate([plain, ((own - ratios * crowding) * slope + bend / slope) / self._softness], axis=-1)

    def straight_move(self, start: Array, move: Array, groups: int) -> tuple[Moved, Moved]:
        """A pooled model's typical coordinates after a `move` that is straight in the shares, and the derivatives.

        The pooled coordinates bend far from 0, however precise the data, and would turn a tie into a narrow L.
        This move bends only within two standard errors of 0, those of all the groups together.
        """
        count, wide = len(self._plain), self._softness
        narrow = np.minimum(2 * self._ratio_se / np.sqrt(groups), wide)
        before, slope = wide * softplus(start[count:] / wide), special.expit(start[count:] / wide)
        rise = -np.expm1(-before / narrow)
        by_move = slope / (rise * narrow)
        x = before / narrow + np.log(rise) + move[:, count:] * by_move
        after, by_after = narrow * softplus(x), narrow * special.expit(x) * by_move
        now = -np.expm1(-after / wide)
        by_log = (1 - now) / (wide * now) * by_after
        own, zero = move[:, :count], np.zeros((len(move), count))
        values = [
            (start[:count] + own, after + wide * np.log(now)),
            (own, (after - before) / slope),
            (zero, np.log(now / slope)),
            (zero, -softplus(-x) - np.log(now)),
        ]
        derivatives = [
            (zero + 1, by_after / now),
            (zero + 1, by_after / slope),
            (zero, by_log),
            (zero, special.expit(-x) * by_move - by_log),
        ]
        return Moved(*map(np.hstack, values)), Moved(*map(np.hstack, derivatives))

    def log_prior(self, eta: Array) -> Array:
        """The prior density of the coordinates of a model that is not pooled, but for any PyMC distribution."""
        count, (logs, slope) = len(self._plain), self._log_ratios(eta)
        own, reference = np.split(self.concentration, [len(self._others)])
        plain = normal_logp(eta[..., :count] - self.mean[:count], self.sd[:count]).sum(axis=-1)
        crowding = ((own @ self._sets + reference) * np.log1p(np.exp(logs) @ self._sets)).sum(axis=-1)
        return np.asarray(plain + (own * logs + np.log(slope)).sum(axis=-1) - crowding)

    def given_priors(self, theta: Any) -> Any:
        """In PyTensor, what the user's own distributions add to `log_prior`, where they replace its normal ones."""
        import pymc as pm
        import pytensor.tensor as pt

        total = pt.zeros(())
        for name, prior in self.given.items():
            j = self.names.index(name)
            value = theta[..., self._plain[j]]
            x, stretch = value, pt.zeros(())
            if self._scales.log[j]:
                x = stretch = pt.log(value)
            elif self._scales.logit[j]:
                logs = pt.log(value - self._scales.low[j]), pt.log(self._scales.high[j] - value)
                x, stretch = logs[0] - logs[1], logs[0] + logs[1]
            total = total + pm.logp(prior, value) + stretch + 0.5 * (x / self.sd[j] - self.mean[j] / self.sd[j]) ** 2
        return total

    def stated_priors(self, eta: Array) -> Array:
        """The log density of the priors on their own scales, where the shares' is that of their log-ratios."""
        jacobian = np.log(self._log_ratios(eta)[1]).sum(axis=-1)
        given = self.given_priors(self.natural(eta)).eval(mode="FAST_COMPILE") if self.given else 0
        return np.asarray(self.log_prior(eta) - jacobian + given)

    def _penalised(self, eta: Array, variance: Array, penalty: Penalty, rng: np.random.Generator) -> Array:
        """A draw from the normal priors, moved so that it is one from those times a penalty that is linear near it."""
        count, theta = len(self._plain), self.natural(eta)
        residuals, derivatives = penalty(theta)
        slopes = derivatives[:, self._plain] * self._scales.slopes(theta[..., self._plain])
        gain = slopes * variance[:count]
        gaps = np.linalg.solve(gain @ slopes.T + np.eye(len(slopes)), residuals + rng.standard_normal(len(slopes)))
        return np.append(eta[:count] - gaps @ gain, eta[count:])

    def draw(self, count: int, between: float, rng: np.random.Generator, penalty: Penalty | None = None) -> Array:
        """Parameters drawn from the prior, of one group among many if pooled. A likelihood's penalty is part of it."""
        shape = (count, len(self.names))
        variances = self.sd**2 + (self.pooled * between * self.variation * rng.standard_normal(shape)) ** 2
        eta = self.mean + np.sqrt(variances) * rng.standard_normal(shape)
        if penalty and len(penalty(self.natural(self.mean))[0]):
            eta = np.array([self._penalised(*own, penalty, rng) for own in zip(eta, variances, strict=True)])
        theta = self.natural(eta)
        if self._shares and not self.pooled:
            for left, members in zip(self._left, np.vstack([self._sets, np.eye(len(self._left))]).T > 0, strict=True):
                theta[:, np.array(self._shares)[members]] = left * rng.dirichlet(self.concentration[members], count)
        for name, prior in self.given.items():
            import pymc as pm

            theta[:, self._plain[self.names.index(name)]] = pm.draw(prior, count, random_seed=rng)
        return np.asarray(theta)

    def statement(self) -> str:
        """The priors in natural units."""
        parts = [
            f"{name} as given" if name in self.given else f"{name} {low:.3g} to {high:.3g}"
            for name, (low, high) in self.ranges.items()
        ]
        line = f"Priors, as their central 95%: {'; '.join(parts)}." if parts else "No parameter but the shares is free."
        if not self._shares:
            return line
        if self._pooled_rest:
            total = self.concentration.sum()
            return f"{line} Typical postpartum shares are near those given, with a concentration of {total:g}."
        if self.pooled:
            ratios = "from a millionth to 0.8 of the commonest, or 0.003 to 0.7 if it is tied"
            return f"{line} In a typical group each share is {ratios}."
        sizes = " or ".join(dict.fromkeys(f"{x:g}" for x in np.sort(self.concentration)))
        return f"{line} The shares are Dirichlet, each with a concentration of {sizes}."
