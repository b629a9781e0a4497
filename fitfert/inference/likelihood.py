"""What a model must supply: its parameters, its data as weighted cells, and each cell's log-probability."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import sparse

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError, check_number
from fitfert.survey.design import Design

if TYPE_CHECKING:
    from fitfert.inference.chi_square import Comparison
    from fitfert.inference.estimates import Estimates

TINY = 1e-300


@dataclass(frozen=True)
class Parameter:
    """One parameter in its natural units.

    Attributes
    ----------
    value : float
        Where the search starts, or the value at which the parameter is `fixed`.
    low, high : float
        The range searched.
    scale : str
        On which its interval and its prior are symmetric. The `share` parameters of a model sum to 1.
    prior : (float, float)
        The central 95% of its default prior. For a share, the second number is its Dirichlet concentration.
    """

    name: str
    value: float
    low: float
    high: float
    scale: Literal["linear", "log", "logit", "share"]
    prior: tuple[float, float] = (0, 1)
    fixed: bool = False


def proportion(name: str, value: float, prior: tuple[float, float]) -> Parameter:
    """A parameter that may lie anywhere from 0 to 1."""
    return Parameter(name, value, 0, 1, "logit", prior)


def fix(parameters: Sequence[Parameter], fixed: Mapping[str, float]) -> list[Parameter]:
    """The parameters, with those named in `fixed` held. Free shares divide what the fixed ones leave."""
    held = [
        replace(p, value=check_number(p.name, fixed[p.name], p.low, p.high, ends="[]"), fixed=True)
        if p.name in fixed
        else p
        for p in parameters
    ]
    shares = [p for p in held if p.scale == "share"]
    left, free = 1 - sum(p.value for p in shares if p.fixed), [p for p in shares if not p.fixed]
    if shares and (left < -1e-9 or (not free and left > 1e-9)):
        raise InputError(f"The fixed shares sum to {1 - left:g}, and all the shares must sum to 1. Change one.")
    total, settled = sum(p.value for p in free), len(free) == 1 or left < 1e-9
    return [replace(p, value=max(left, 0) * p.value / total, fixed=settled) if p in free else p for p in held]


def check_names(what: str, names: Any, known: Sequence[str]) -> None:
    """Refuse a name that is not one of the model's parameters."""
    for name in names:
        if name not in known:
            raise InputError(f"{what} names {name!r}, which is not a parameter here. Use: {', '.join(known)}.")


def slopes(function: Callable[[Array], Array], theta: Array, parameters: Sequence[Parameter]) -> Array:
    """The derivatives of `function` by each parameter (rows; 0 if fixed), never stepping out of range."""
    centre = function(theta)
    found = np.zeros((len(theta), *np.shape(centre)))
    for i, parameter in enumerate(parameters):
        if not parameter.fixed:
            step = 2e-6 * max(abs(theta[i]), 0.05)
            moved = theta.copy()
            moved[i] += step if theta[i] + step <= parameter.high else -step
            found[i] = (function(moved) - centre) / (moved[i] - theta[i])
    return found


def differences(function: Callable[[Array], Array], theta: Array, parameters: Sequence[Parameter]) -> Any:
    """A function's value and its gradient to second order, from one call on a stack of points.

    `theta` has the parameters along its last axis, and may have groups along another.
    """
    free = [i for i, p in enumerate(parameters) if not p.fixed]
    low, high = np.array([(p.low, p.high) for p in parameters]).T
    size = 1e-5 * np.maximum(np.abs(theta), 0.05)
    # The three points move off centre, and not closer together, at the edge of a range.
    shift = 1 * (theta - size < low) - (theta + size > high)
    offsets = (-1, 0, 1) if shift[..., free].any() else (-1, 1)
    points = [theta + size * (shift + x) * (np.arange(len(low)) == i) for x in offsets for i in free]
    values = function(np.array([theta, *points]))
    stencil = np.moveaxis(values[1:].reshape(len(offsets), len(free), *theta.shape[:-1]), 1, -1)
    bend = shift[..., free] * (stencil[0] - 2 * stencil[1] + stencil[-1])
    gradient = np.zeros(theta.shape)
    gradient[..., free] = ((stencil[-1] - stencil[0]) / 2 - bend) / size[..., free]
    return values[0], gradient


class Likelihood(ABC):
    """The weighted log-likelihood of one group's data. Weights have mean 1.

    Attributes
    ----------
    tally : sparse array
        The weight of each cell (across) in each cluster (down). A cell with a negative weight conditions
        on an event.
    design : Design or None
        None for a published table, which is one row of counts taken as a simple random sample.
    thin : str or None
        Why the group cannot be fitted alone. It can still take part in a pooled posterior.
    sides : tuple of Likelihood
        Small models of the same sample, fitted separately, whose errors join this one's.
    given : mapping
        The estimates of those parameters of the sides on which this likelihood depends.
    """

    parameters: list[Parameter]
    tally: sparse.csr_array
    design: Design | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    thin: str | None = None
    sides: tuple[Likelihood, ...] = ()
    given: Mapping[str, float] = MappingProxyType({})

    @abstractmethod
    def log_cells(self, theta: Array) -> Array:
        """The log-probability of each cell."""

    @cached_property
    def counts(self) -> Array:
        return np.asarray(self.tally.sum(axis=0)).ravel()

    @cached_property
    def names(self) -> list[str]:
        return [p.name for p in self.parameters]

    def value(self, theta: Array) -> float:
        return float(self.counts @ self.log_cells(theta))

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        """By differences, which suits a model with few parameters and cells."""
        return differences(lambda rows: np.array([self.value(row) for row in rows]), theta, self.parameters)

    @staticmethod
    def together(groups: Sequence[Any]) -> Callable[[Array], tuple[Array, Array]]:
        """`value_and_gradient` for several groups at once, each with its own row of parameters."""

        def evaluate(theta: Array) -> tuple[Array, Array]:
            values, gradients = zip(
                *(x.value_and_gradient(row) for x, row in zip(groups, theta, strict=True)), strict=True
            )
            return np.array(values), np.array(gradients)

        return evaluate

    def share_sums(self) -> Array:
        """The sums of shares (rows) on which the likelihood depends. By default it tells them all apart."""
        return np.eye(sum(p.scale == "share" for p in self.parameters))

    def rows(self, estimates: Estimates) -> list[dict[str, Any]]:
        """The rows of the tidy table."""
        return [{"term": p.name, **estimates.row(p.name, p.scale)} for p in self.parameters]

    def compare(self, theta: Array) -> Comparison | None:
        """Observed against expected, given this model's parameters followed by those of its `sides`."""
        return None

    def curves(self, estimates: Estimates) -> list[dict[str, Any]]:
        """Points of the curves that plots draw: `curve`, `x`, and the four numbers."""
        return []
