"""What a model must supply: a log-likelihood ℓ(θ), its gradient, and each cluster's score."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from fitfert.core.arrays import Array
from fitfert.core.derivatives import for_each_row, jacobian
from fitfert.forward.allowance import Allowance
from fitfert.inference.blocks import Parameter, bounds
from fitfert.inference.ties import extreme_draws
from fitfert.survey.design import Design

if TYPE_CHECKING:
    from fitfert.inference.chi_square import Comparison, Test
    from fitfert.inference.estimates import Estimates

TINY = 1e-300
_FORWARD_STEP = 2e-6


def _steps(size: float, theta: Array, parameters: Sequence[Parameter]) -> Array:
    return np.asarray(size * np.maximum(np.abs(theta), 0.05) * [not p.fixed for p in parameters])


def forward_steps(theta: Array, parameters: Sequence[Parameter]) -> Array:
    """For one-sided differences: a small step in each free parameter, which stays within its bounds."""
    steps = _steps(_FORWARD_STEP, theta, parameters)
    return np.where(theta + steps > bounds(parameters)[1], -steps, steps)


def parameter_jacobian(function: Callable[[Array], Array], theta: Array, parameters: Sequence[Parameter]) -> Array:
    """The derivatives of `function` by each parameter (rows; 0 if fixed)."""
    steps = _steps(_FORWARD_STEP, theta, parameters)
    return jacobian(for_each_row(function), theta, steps, bounds(parameters), central=False)[1]


def numerical_gradient(function: Callable[[Array], Array], theta: Array, parameters: Sequence[Parameter]) -> Any:
    """The value and the gradient, to second order, of a function that takes a stack of points."""
    value, gradient = jacobian(function, theta, _steps(1e-5, theta, parameters), bounds(parameters))
    return value, gradient.T


class Likelihood(ABC):
    """The weighted log-likelihood of one group's data. Weights have mean 1.

    Attributes
    ----------
    design : Design or None
        None for a published table, which is one row of counts taken as a simple random sample.
    thin : str or None
        Why the group cannot be fitted alone. It can still take part in a pooled posterior.
    curved : bool
        Whether its ridges bend within the errors of its parameters, as where a trend multiplies a share.
    sides : tuple of Likelihood
        Small models of the same sample, fitted separately, whose errors join this one's.
    derived : sequence of Parameter
        Functions of the parameters that are kept beside them, with their errors.
    given : mapping
        The estimates of those parameters of the sides on which this likelihood depends.
    """

    parameters: list[Parameter]
    design: Design | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    thin: str | None = None
    curved: bool = False
    sides: tuple[Likelihood, ...] = ()
    derived: Sequence[Parameter] = ()
    given: Mapping[str, float] = MappingProxyType({})

    @abstractmethod
    def value(self, theta: Array) -> float:
        """ℓ(θ)."""

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        """By finite differences, which suits a model with few parameters."""
        return numerical_gradient(for_each_row(self.value), theta, self.parameters)

    @abstractmethod
    def scores(self, theta: Array) -> Array:
        """The gradient of each cluster's (down) part of ℓ."""

    def cluster_values(self, theta: Array) -> Array:
        """Each cluster's part of ℓ. A model of a survey has it, so that a cluster can be left out."""
        raise NotImplementedError

    def rough_information(self, theta: Array) -> Array:
        """The sum of squared scores for each parameter, or the whole matrix Σ s s'. It scales the optimiser's steps."""
        return np.asarray((self.scores(theta) ** 2).sum(axis=0))

    @property
    def costly(self) -> bool:
        """Whether it is too large to search more than once. Its `start` must then be near the maximum."""
        return False

    def near(self, theta: Array) -> Likelihood:
        """If it is `costly`, a cheaper one with the same gradient at θ and nearly the same curvature."""
        return self

    def information(self, theta: Array) -> Array | None:
        """That of ℓ and the penalty, if there is a quicker way to it than the gradient's finite differences."""
        return None

    def least_information(self, theta: Array) -> Array | None:
        """A matrix below which the observed information is not to be believed, in any direction."""
        return None

    def penalty(self, theta: Array) -> tuple[Array, Array]:
        """Residuals r(θ) and their Jacobian (a row a residual). The fit maximises ℓ − ½ r'r.

        By default they are those of the parameters that have a `likely` range.
        """
        held = [i for i, p in enumerate(self.parameters) if p.likely and not p.fixed]
        gaps, slopes = np.reshape([self.parameters[i].penalty(theta[i]) for i in held], (-1, 2)).T
        return gaps, slopes[:, None] * np.eye(len(theta))[held]

    def penalised(self, theta: Array) -> float:
        return self.value(theta) - float((self.penalty(theta)[0] ** 2).sum()) / 2

    def penalised_and_gradient(self, theta: Array) -> tuple[float, Array]:
        (value, gradient), (residuals, derivatives) = self.value_and_gradient(theta), self.penalty(theta)
        return value - float(residuals @ residuals) / 2, gradient - residuals @ derivatives

    @property
    @abstractmethod
    def observations(self) -> float:
        """The weighted number of terms in ℓ."""

    @property
    @abstractmethod
    def data_key(self) -> Array:
        """Numbers that are the same for two likelihoods of the same data, so that they can be compared."""

    @cached_property
    def names(self) -> list[str]:
        return [p.name for p in self.parameters]

    @property
    def free(self) -> Array:
        """Which parameters are not fixed."""
        return np.array([not p.fixed for p in self.parameters])

    @property
    def all_parameters(self) -> list[Parameter]:
        """Its own, followed by those of its `sides`."""
        return [p for part in (self, *self.sides) for p in part.parameters]

    def values(self, theta: Array) -> dict[str, float]:
        """θ by name, with what is `given`. θ may go on to the parameters of the sides."""
        names = self.names if len(theta) == len(self.names) else [p.name for p in self.all_parameters]
        return {**self.given, **dict(zip(names, theta.tolist(), strict=False))}

    def vector(self, named: Mapping[str, float]) -> Array:
        """The inverse of `values`."""
        return np.array([named[name] for name in self.names], float)

    @staticmethod
    def together(groups: Sequence[Any]) -> Callable[[Array], tuple[Array, Array]]:
        """`penalised_and_gradient` for several groups at once, each with its own row of parameters."""

        def evaluate(theta: Array) -> tuple[Array, Array]:
            values, gradients = zip(
                *(x.penalised_and_gradient(row) for x, row in zip(groups, theta, strict=True)), strict=True
            )
            return np.array(values), np.array(gradients)

        return evaluate

    def start(self) -> Array:
        """Where the search begins."""
        return np.array([p.value for p in self.parameters], float)

    def search(self) -> Array | None:
        """The maximum, if the likelihood has a way of its own to find it."""
        return None

    def other_starts(self, theta: Array) -> list[Array]:
        """Points from which a higher maximum than the one at θ might be reached."""
        return []

    def derive(self, theta: Array) -> Array:
        """The values of `derived`, along the last axis, where θ has the parameters."""
        return theta[..., :0]

    def doubtful(self, estimates: Estimates) -> list[str]:
        """Warnings about the estimates themselves."""
        return []

    def share_sums(self) -> Array:
        """The sums of shares (rows) on which the likelihood depends. By default it tells them all apart."""
        return np.eye(sum(p.scale == "share" for p in self.parameters))

    def spread_over_ties(self, draws: Array, ties: Array, rng: np.random.Generator) -> Array:
        """A posterior's draws, each moved to an extreme of the solutions that fit as well as it does."""
        return extreme_draws(draws, ties, rng, self.lean())

    def lean(self) -> Array | None:
        """A weight for each parameter. Along a tie, the reported solution leans to where the weighted sum is least."""
        return None

    def allowance(self, estimates: Estimates) -> Allowance | None:
        """The model's own error in what is projected from these estimates. `rows` is given it with them."""
        return None

    def kept(self, estimates: Estimates) -> Estimates:
        """What a fit need keep of its estimates, once its rows are made."""
        return estimates

    def rows(self, estimates: Estimates) -> list[dict[str, Any]]:
        """The rows of the tidy table."""
        return [p.row(estimates) for p in self.parameters]

    def compare(self, theta: Array) -> Comparison | None:
        """Observed against expected, given this model's parameters followed by those of its `sides`."""
        return None

    def own_test(self) -> Test | None:
        """A test of fit for data that are not counts, and so cannot be compared. `doubtful` says if it fails."""
        return None

    def own_replicates(self, theta: Array, rng: np.random.Generator) -> tuple[Comparison, Array] | None:
        """The cells of `own_test`, and the counts that a new sample might have in them under each row of θ."""
        return None

    def remarks(self) -> list[str]:
        """Notes that can be made only once it has been maximised."""
        return []

    def curves(self, estimates: Estimates) -> list[dict[str, Any]]:
        """Points of the curves that plots draw: `curve`, `x`, and the four numbers."""
        return []


class CellLikelihood(Likelihood):
    """ℓ(θ) = Σ n_c log p_c(θ), over cells c with weighted counts n_c.

    Attributes
    ----------
    tally : sparse array
        The weight of each cell (across) in each cluster (down). A cell with a negative weight conditions
        on an event.
    """

    tally: sparse.csr_array

    @abstractmethod
    def log_cells(self, theta: Array) -> Array:
        """The log-probability of each cell."""

    @cached_property
    def counts(self) -> Array:
        return np.asarray(self.tally.sum(axis=0)).ravel()

    @property
    def observations(self) -> float:
        return float(np.abs(self.counts).sum())

    @property
    def data_key(self) -> Array:
        return np.array([self.observations, self.counts @ np.arange(len(self.counts))])

    def value(self, theta: Array) -> float:
        return float(self.counts @ self.log_cells(theta))

    def cluster_values(self, theta: Array) -> Array:
        return np.asarray(self.tally @ self.log_cells(theta))

    def scores(self, theta: Array) -> Array:
        return np.asarray(self.tally @ parameter_jacobian(self.log_cells, theta, self.parameters).T)

    def rough_information(self, theta: Array) -> Array:
        return np.asarray(parameter_jacobian(self.log_cells, theta, self.parameters) ** 2 @ np.abs(self.counts))
