"""A normal likelihood with the priors as its penalty, for data that cannot identify every parameter.

Its model is evaluated for a batch of parameters at once, so derivatives are finite differences, the search is
Levenberg and Marquardt's, and the information is Gauss and Newton's.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.derivatives import jacobian
from fitfert.inference.blocks import Parameter, bounds
from fitfert.inference.likelihood import Likelihood
from fitfert.inference.scales import Scales

_DAMPINGS, _FRACTIONS = (0, 0, 5, 300), (1, 0.5, 1, 1)
"""The steps that are tried together in each iteration."""
_MOST_ITERATIONS, _LONGEST_STEP = 60, 4
CONVERGED = 0.03
"""The length, in standard errors, of a step that is no longer worth taking."""


class PriorScale:
    """The free parameters in standard deviations from the middle of their priors, each on its own scale."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.free = np.array([not p.fixed for p in parameters])
        free = [p for p in parameters if not p.fixed]
        self._values, self._bounds = np.array([p.value for p in parameters], float), bounds(free)
        self._scales = Scales(free)
        self._mean, self._sd = self._scales.normal([p.prior for p in free])

    def standard(self, theta: Array) -> Array:
        return np.asarray((self._scales.unbounded(theta[..., self.free]) - self._mean) / self._sd)

    def natural(self, standard: Array) -> Array:
        """All the parameters, along the last axis."""
        theta = np.tile(self._values, (*standard.shape[:-1], 1))
        theta[..., self.free] = np.clip(self._scales.natural(self._mean + self._sd * standard), *self._bounds)
        return theta

    def slopes(self, theta: Array) -> Array:
        """The derivative of each free parameter by its own coordinate."""
        return np.asarray(self._sd * self._scales.slopes(theta[..., self.free]))

    def derivatives(self, theta: Array) -> Array:
        """Those of each coordinate (down) by each parameter."""
        return np.asarray(np.eye(len(theta))[self.free] / self.slopes(theta)[:, None])


class LeastSquares(Likelihood):
    """ℓ(θ) = −½ |W (y − m(θ))|² + c. No parameter is a share.

    Attributes
    ----------
    observed, whitening, constant
        y, W and c.
    steps : array
        What turns θ into the standardised steps of any random walks, which are always a penalty.
    priors_apart : bool
        If true, the priors are left out of the penalty, for a posterior to add. The search still uses them.
    """

    design = None
    observed: Array
    whitening: Array
    constant: float
    steps: Array
    priors_apart = False
    _latest: tuple[Array, Array, Array] | None = None

    @abstractmethod
    def expected(self, theta: Array) -> Array:
        """m, for each row of a batch."""

    @cached_property
    def scale(self) -> PriorScale:
        return PriorScale(self.parameters)

    def linearised(self, theta: Array) -> tuple[Array, Array]:
        """m, and its derivatives by each coordinate of `scale` (across). The latest are kept."""
        if self._latest is None or not np.array_equal(self._latest[0], theta):
            standard = self.scale.standard(theta)
            value, by = jacobian(lambda x: self.expected(self.scale.natural(x)), standard, 1e-5, central=False)
            self._latest = theta.copy(), value, by.T
        return self._latest[1:]

    def residuals(self, expected: Array) -> Array:
        return np.asarray((self.observed - expected) @ self.whitening.T)

    def value(self, theta: Array) -> float:
        known = self._latest is not None and np.array_equal(self._latest[0], theta)
        expected = self.linearised(theta)[0] if known else self.expected(theta[None])[0]
        return self.constant - float((self.residuals(expected) ** 2).sum()) / 2

    def _by_parameter(self, theta: Array) -> Array:
        return np.asarray(self.whitening @ self.linearised(theta)[1] @ self.scale.derivatives(theta))

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        gradient = self.residuals(self.linearised(theta)[0]) @ self._by_parameter(theta)
        return self.value(theta), gradient

    def scores(self, theta: Array) -> Array:
        return self.value_and_gradient(theta)[1][None]

    def penalty(self, theta: Array) -> tuple[Array, Array]:
        if self.priors_apart:
            return self.steps @ theta, self.steps
        residuals = np.append(self.steps @ theta, self.scale.standard(theta))
        return residuals, np.vstack([self.steps, self.scale.derivatives(theta)])

    def information(self, theta: Array) -> Array:
        rows = np.vstack([self._by_parameter(theta), self.penalty(theta)[1]]) * self.free
        return np.asarray(rows.T @ rows)

    def _walked(self, theta: Array) -> Array:
        return np.asarray(self.steps[:, self.free] * self.scale.slopes(theta))

    def prior_precision(self, theta: Array) -> Array:
        """That of the coordinates, with the random walks."""
        walked = self._walked(theta)
        return np.asarray(np.eye(walked.shape[1]) + walked.T @ walked)

    def precision(self, theta: Array) -> Array:
        """That of the coordinates, given the data too."""
        rows = self.whitening @ self.linearised(theta)[1]
        return np.asarray(self.prior_precision(theta) + rows.T @ rows)

    def misfit(self, theta: Array, expected: Array) -> Array:
        """What the search minimises: the sum of squares of the residuals, the steps and the priors' coordinates."""
        parts = self.residuals(expected), theta @ self.steps.T, self.scale.standard(theta)
        return np.asarray(sum((x**2).sum(axis=-1) for x in parts))

    def descend(self, theta: Array, tolerance: float = CONVERGED) -> Array:
        """From θ towards the least `misfit`, until a step would be under `tolerance` standard errors."""
        before: tuple[Array, Array] | None = None
        bend = np.zeros((self.free.sum(),) * 2)
        for _ in range(_MOST_ITERATIONS):
            (expected, by), standard = self.linearised(theta), self.scale.standard(theta)
            pulls = self.residuals(expected) @ self.whitening
            downhill = pulls @ by - (self.steps @ theta) @ self._walked(theta) - standard
            precision = self.precision(theta)
            if downhill @ np.linalg.solve(precision, downhill) < tolerance**2:
                break
            if before is not None:
                bend = _secant(bend, standard - before[0], pulls @ (before[1] - by))
            before, unit = (standard, by), np.eye(len(standard))
            moves = np.array(
                [
                    fraction * np.linalg.solve(curvature + damping * unit, downhill)
                    for curvature in (precision, precision + bend)
                    for damping, fraction in zip(_DAMPINGS, _FRACTIONS, strict=True)
                ]
            )
            moves /= np.maximum(np.abs(moves).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
            tried = self.scale.natural(standard + moves)
            misfits = np.nan_to_num(self.misfit(tried, self.expected(tried)), nan=np.inf)
            if misfits.min() >= self.misfit(theta, expected):
                break
            theta = tried[misfits.argmin()]
        return theta


def _secant(bend: Array, move: Array, change: Array) -> Array:
    """The curvature that Gauss-Newton leaves out, after Powell's symmetric update: `bend` @ `move` is now `change`."""
    gap, length = change - bend @ move, move @ move
    both = np.outer(gap, move)
    return np.asarray(bend + (both + both.T) / length - (gap @ move) * np.outer(move, move) / length**2)
