"""The inner sum of the family likelihood, Σ f(d) β(a + d) over d up to o, for many (a, o) at once."""

import numba
import numpy as np

from fitfert.core.arrays import Array
from fitfert.forward.birth_intervals import MONTHS


@numba.njit(cache=True, nogil=True)
def _running(series: Array, beta: Array, offset: Array) -> Array:
    found = np.empty(offset[-1])
    for row in range(len(offset) - 1):
        f, b, sums = series[row // MONTHS], beta[row % MONTHS :], found[offset[row] : offset[row + 1]]
        total = 0.0
        for d in range(len(sums)):
            total += f[d] * b[d]
            sums[d] = total
    return found


@numba.njit(cache=True, nogil=True)
def _derivatives(series: Array, beta: Array, offset: Array, weight: Array) -> tuple[Array, Array]:
    by_series, by_beta = np.zeros_like(series), np.zeros_like(beta)
    for row in range(len(offset) - 1):
        kind, start, ending = row // MONTHS, row % MONTHS, weight[offset[row] : offset[row + 1]]
        f, b, by_f, by_b = series[kind], beta[start:], by_series[kind], by_beta[start:]
        covering = 0.0
        for d in range(len(ending) - 1, -1, -1):
            covering += ending[d]
            by_f[d] += covering * b[d]
            by_b[d] += covering * f[d]
    return by_series, by_beta


class Exposure:
    """Running sums, laid end to end for each kind of interval and starting age that the spells have.

    `series` has a row of monthly chances f for each `kind`, and `beta` a value for each month of age.
    """

    def __init__(self, kind: Array, start: Array, window: Array) -> None:
        assert np.all(start + window < MONTHS)  # the compiled loops do not check their indices
        row = kind * MONTHS + start
        length = np.zeros(row.max(initial=0) + 1, int)
        np.maximum.at(length, row, window + 1)
        self._offset = np.append(0, np.cumsum(length))
        self._origin, self._end = self._offset[row], self._offset[row] + window

    def running(self, series: Array, beta: Array) -> Array:
        return np.asarray(_running(np.atleast_2d(series), beta, self._offset))

    def sums(self, running: Array, months: int | None = None) -> Array:
        """Each spell's sum over its window, or over the first `months` of it."""
        return running.take(self._end if months is None else np.minimum(self._end, self._origin + months))

    def derivatives(self, weight: Array, series: Array, beta: Array) -> tuple[Array, Array]:
        """The derivatives of the weighted total of the spells' sums, by `series` and by `beta`."""
        return _derivatives(series, beta, self._offset, np.bincount(self._end, weight, self._offset[-1]))
