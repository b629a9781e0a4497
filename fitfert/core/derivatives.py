"""The one finite-difference routine."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fitfert.core.arrays import Array


def jacobian(
    function: Callable[[Array], Array],
    x: Array,
    step: ArrayLike,
    bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
    *,
    central: bool = True,
) -> tuple[Array, Array]:
    """f(x), and its derivative by each coordinate of x (along a new first axis), from one call on a stack of points.

    Central differences are [f(x + h) − f(x − h)] / 2h, and forward ones [f(x + h) − f(x)] / h. No point leaves the
    `bounds`: there a forward step is taken backwards, and the three central points move off centre. A coordinate
    whose `step` is 0 has a derivative of 0.

    `x` has its coordinates along the last axis. If it has rows, `function` gives one number for each.
    """
    step = np.broadcast_to(step, x.shape)
    moving, unit = np.flatnonzero(np.atleast_2d(step).any(axis=0)), np.eye(x.shape[-1])
    shift = 1 * (x - step < bounds[0]) - (x + step > bounds[1])
    if not central:
        offsets = [np.where(shift < 0, -1, 1)]
    elif shift[..., moving].any():
        offsets = [shift - 1, shift, shift + 1]
    else:
        offsets = [shift - 1, shift + 1]
    points = np.array([x, *(x + step * offset * unit[i] for offset in offsets for i in moving)])
    values = function(points)
    stencil = values[1:].reshape(len(offsets), len(moving), *values.shape[1:])
    found = np.zeros((x.shape[-1], *values.shape[1:]))
    for j, i in enumerate(moving):
        if central:
            bend = shift[..., i] * (stencil[0, j] - 2 * stencil[1, j] + stencil[-1, j])
            found[i] = ((stencil[-1, j] - stencil[0, j]) / 2 - bend) / step[..., i]
        else:
            found[i] = (stencil[0, j] - values[0]) / (points[1 + j, ..., i] - x[..., i])
    return values[0], found


def for_each_row(function: Callable[[Array], ArrayLike]) -> Callable[[Array], Array]:
    """A function of one point, as a function of a stack of points."""
    return lambda points: np.array([function(point) for point in points])
