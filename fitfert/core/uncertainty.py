"""How the uncertainty of parameters reaches whatever is computed from them.

A forward function evaluates a batch of parameter rows at once, and an `Uncertainty` says what the rows are.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize, sparse

from fitfert.core.arrays import Array
from fitfert.core.confidence_intervals import Scale, critical_value, wald
from fitfert.core.errors import InputError
from fitfert.core.level import tail

STEP = 1e-3
"""How far a delta-method row lies from its estimate, in standard errors."""
NEEDS_POSTERIOR = "A probability needs a posterior. Fit the model with .sample(), or with --bayes."


class IntervalEstimate(NamedTuple):
    """Estimates with standard errors and limits, all of one shape."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array

    def at(self, *index: int) -> dict[str, float]:
        """One element's four numbers, for a row of a tidy table."""
        return {name: float(values[index]) for name, values in self._asdict().items()}


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """What the rows of a batch are.

    Attributes
    ----------
    kind : str
        `exact`: one row with no uncertainty. `draws`: a sample from a posterior. `delta`: an estimate, then
        one row for each independent direction of error, `STEP` standard errors along it.
    df : float
        The design's degrees of freedom, for `delta`.
    solutions : int
        For `delta`, how many equal blocks of such rows there are. The first is the reported solution. Any
        others fit the data equally well, and the limits and the standard error cover them all.
    tied : array or None
        The shares (across) in which those solutions (down) differ.
    base : int
        The row of a block from which the steps are taken: 1 if they start just inside a boundary, else 0.
    """

    kind: Literal["exact", "delta", "draws"] = "exact"
    df: float = math.inf
    solutions: int = 1
    tied: Array | None = None
    base: int = 0

    def summarise(self, values: ArrayLike, scale: Scale = "linear") -> IntervalEstimate:
        """Collapse the first axis of `values`, which has one entry a row. `scale` shapes `delta` limits."""
        values = np.asarray(values, float)
        if self.kind == "exact":
            return IntervalEstimate(values[0], *np.full((3, *values.shape[1:]), np.nan))
        if self.kind == "draws":
            lower, upper = np.quantile(values, [tail(), 1 - tail()], axis=0)
            return IntervalEstimate(values.mean(axis=0), values.std(axis=0, ddof=1), lower, upper)
        blocks = values.reshape(self.solutions, -1, *values.shape[1:])
        se = np.sqrt(((blocks[:, self.base + 1 :] - blocks[:, self.base, None]) ** 2).sum(axis=1)) / STEP
        lower, upper = wald(blocks[:, 0], se, self.df, scale)
        if self.tied is not None:
            # An extreme that is not among the solutions takes the error of the one that comes nearest to it.
            ends = _extremes(self.tied, blocks[:, 0])
            nearest = np.array([blocks[:, 0].argmin(axis=0), blocks[:, 0].argmax(axis=0)])
            beyond = wald(ends, np.take_along_axis(se, nearest, axis=0), self.df, scale)
            lower, upper = np.concatenate([lower, beyond[0]]), np.concatenate([upper, beyond[1]])
        estimate, least, most = blocks[0, 0], lower.min(axis=0), upper.max(axis=0)
        # The error of one solution would be far too small a guide to a quantity that could be any of them.
        tied = most - least > 1.001 * (upper[0] - lower[0]) + 1e-9
        reach = np.maximum(most - estimate, estimate - least) / critical_value(self.df)
        return IntervalEstimate(estimate, np.where(tied, np.maximum(reach, se[0]), se[0])[()], least, most)

    def probability(self, event: ArrayLike) -> Array:
        """The posterior probability of an event that is true or false in each row."""
        if self.kind != "draws":
            raise InputError(NEEDS_POSTERIOR)
        return np.asarray(np.asarray(event).mean(axis=0))


def _extremes(shares: Array, values: Array) -> Array:
    """The least and the most that each quantity can be where no share is negative, by a linear programme for each.

    A quantity is taken as linear in the shares, which is exact for births. `values` has a row for each solution.
    """
    flat, ties = values.reshape(len(values), -1), linalg.orth((shares - shares[0]).T, 1e-7)
    ends = np.array([flat.min(axis=0), flat.max(axis=0)])
    moving = ends[1] - ends[0] > 1e-9 * np.abs(flat[0]) + 1e-12
    if ties.shape[1] > 1 and moving.any():  # a single tie has two ends, and both are among the solutions
        gradients = np.linalg.lstsq((shares - shares[0]) @ ties, (flat - flat[0])[:, moving], rcond=None)[0].T
        directions = gradients / np.maximum(np.linalg.norm(gradients, axis=1, keepdims=True), 1e-300)
        objectives, which = np.unique(np.vstack([directions, -directions]).round(6), axis=0, return_inverse=True)
        constraints = sparse.kron(sparse.eye_array(len(objectives)), -ties)
        found = optimize.linprog(
            objectives.ravel(), constraints, np.tile(shares[0], len(objectives)), bounds=(None, None)
        )
        moves = found.x.reshape(objectives.shape)[which.ravel()].reshape(2, *gradients.shape)
        ends[:, moving] = flat[0, moving] + (moves * gradients).sum(axis=-1)
    return ends.reshape(2, *values.shape[1:])


def delta_rows(estimate: Array, covariance: Array, inward: Array | None = None) -> Array:
    """One block of delta-method rows: the estimate, then a step along each principal direction.

    `inward` is 1 for a parameter at the bottom of its range and −1 at the top. Given that, the steps start from a
    second row, which is just far enough inside for none of them to leave the range.
    """
    sd = np.sqrt(np.maximum(np.diag(covariance), 0))
    unit = np.where(sd > 0, sd, 1)
    variances, directions = np.linalg.eigh(covariance / np.outer(unit, unit))
    steps = (directions * np.sqrt(np.maximum(variances, 0))).T * sd
    if inward is None:
        return np.vstack([estimate, estimate + STEP * steps])
    base = estimate + STEP * inward * sd
    return np.vstack([estimate, base, base + STEP * steps])
