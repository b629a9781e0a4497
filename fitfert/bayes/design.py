"""The adjustment of a log-likelihood for the sample design, by Chandler and Bate's vertical scaling.

Its fall from the maximum is divided by the design effect of the direction in which a point lies. That keeps the
likelihood's own shape. To add a normal term in its place would cut across curved ridges, and narrow the posterior.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fitfert.bayes.surrogate import times_each
from fitfert.core.arrays import Array
from fitfert.core.note import Note
from fitfert.inference.optimiser import Maximum
from fitfert.inference.sandwich import boundary_limits, design_effects
from fitfert.survey.design import FEW_CLUSTERS

DESIGN_NOTE = Note(
    "Design: the likelihood is weighted, and is then scaled so that the posterior has the design-based variance, but "
    "never less than a simple random sample's. In a group with few clusters it is divided by the mean design effect.",
    "prior",
)
_NEAR = 0.01
"""Within this squared distance of the maximum, in standard errors, the direction ceases to matter."""


class DesignScaling(NamedTuple):
    """That of one group, or of several along a first axis.

    Attributes
    ----------
    steps : array
        Independent steps (across) of one standard error in a simple random sample. Any that are spare are 0.
    axes : array
        What turns a move of the parameters into so many of each step.
    precision : array
        One over each step's design effect, and `usual` is its mean.
    """

    steps: Array
    axes: Array
    precision: Array
    usual: Array

    @classmethod
    def at(cls, maximum: Maximum) -> DesignScaling:
        root = maximum.covariance_factor(boundary_limits(maximum)[0])
        (effects, directions), likelihood = design_effects(maximum, root), maximum.likelihood
        design, precision = likelihood.design, 1 / np.maximum(effects, 1)
        if design is not None and (likelihood.thin or design.df < FEW_CLUSTERS or not maximum.converged):
            informed = len(effects) - np.sum(root.T**2 * maximum.ridge)
            precision[:] = 1 / max(effects.sum() / max(informed, 1), 1)
        spare, usual = (0, len(root) - len(effects)), precision.mean() if len(effects) else 1.0
        steps = np.pad(root @ directions, ((0, 0), spare))
        return cls(steps, maximum.information @ steps, np.pad(precision, spare, constant_values=usual), np.array(usual))

    @classmethod
    def joined(cls, groups: Sequence[DesignScaling]) -> DesignScaling:
        return cls(*map(np.array, zip(*groups, strict=True)))

    def factor(self, gaps: Array) -> tuple[Array, Array]:
        """What multiplies the fall, and its gradient, at these gaps from the maxima: points × groups × parameters."""
        moved = times_each(gaps, self.axes)
        squares = moved**2
        distance = squares.sum(axis=-1) + _NEAR
        factor = ((squares * self.precision).sum(axis=-1) + _NEAR * self.usual) / distance
        by_moved = 2 * moved * (self.precision - factor[..., None]) / distance[..., None]
        return factor, times_each(by_moved, self.axes.swapaxes(1, 2))
