"""The array type used in annotations, and small operations on batches."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def distinct_rows(values: Array) -> tuple[Array, Array]:
    """The place of the first of each distinct row, in order, and for every row which of those it is."""
    keys = np.ascontiguousarray(values).view(f"V{values[0].nbytes}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[which]


def difference(first: Array, second: Array) -> Array:
    """`first` less `second`, and exactly 0 where they differ only by floating-point error.

    Rounding every value instead would add noise to the finite differences that give a standard error.
    """
    gap = first - second
    return np.where(np.abs(gap) < 5e-11, 0.0, gap)
