"""The number of births in a window long after marriage (Singh and Yadava)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from fitfert.core.arrays import Array
from fitfert.core.errors import check_number
from fitfert.core.parameters import RestLike, rest_distribution
from fitfert.core.uncertainty import Uncertainty

MOST_VARIATION = 2.0
"""The largest squared coefficient of variation of m, up to which `gamma_nodes` is accurate."""
_NODES = 48


def gamma_nodes(cv2: Array) -> tuple[Array, Array]:
    """Gauss nodes and weights (a new last axis) for a gamma variable with mean 1 and variance `cv2`.

    They are the eigenvalues of the Jacobi matrix, which unlike tabulated rules is still defined at variance 0.
    """
    if not cv2.any():
        return np.ones((*cv2.shape, 1)), np.ones((*cv2.shape, 1))
    i, v = np.arange(_NODES), np.maximum(cv2, 0)[..., None]
    jacobi = np.zeros((*cv2.shape, _NODES, _NODES))
    jacobi[..., i, i] = 1 + 2 * i * v
    jacobi[..., i[1:], i[:-1]] = np.sqrt(i[1:] * v * (1 + i[:-1] * v))
    nodes, vectors = np.linalg.eigh(jacobi)
    return nodes, vectors[..., 0, :] ** 2


def most_births(window: float, rest: float) -> float:
    """The most births that fit in a window when each is followed by `rest` years with no conception."""
    return math.ceil(window / rest - 1e-9) if rest > 0 else math.inf


@dataclass(frozen=True, eq=False)
class Fecundity:
    """A population of women who conceive at rate m between births. Every array has a row for each of `uncertainty`.

    Attributes
    ----------
    fecundability, cv2 : array
        The mean of m, and its squared coefficient of variation between women.
    fecund : array
        α, the share who are not sterile.
    periods, shares : array
        The periods h of gestation and recovery (across), and the share of women with each.
    """

    fecundability: Array
    fecund: Array
    periods: Array
    shares: Array
    cv2: Array
    uncertainty: Uncertainty = field(default_factory=Uncertainty)

    @classmethod
    def stated(cls, fecundability: float, rest: RestLike, fecund: float = 1, cv: float = 0) -> Fecundity:
        m = check_number("fecundability", fecundability, 0, 1e6, ends="(]", hint="It is a rate per year.")
        fecund = check_number("fecund", fecund, 0, 1, ends="[]")
        cv = check_number("cv", cv, 0, math.sqrt(MOST_VARIATION), ends="[]")
        periods, shares = rest_distribution(rest, high=100)
        return cls(np.array([m]), np.array([fecund]), periods[None], shares[None], np.array([cv**2]))

    def kinds(self) -> tuple[Array, Array, Array]:
        """The rate, the rest and the share of all women, for each kind (across) of fecund woman."""
        nodes, weights = gamma_nodes(self.cv2)
        m, h = np.broadcast_arrays((self.fecundability[:, None] * nodes)[:, None], self.periods[:, :, None])
        share = self.fecund[:, None, None] * self.shares[:, :, None] * weights[:, None]
        return m.reshape(len(m), -1), h.reshape(len(m), -1), share.reshape(len(m), -1)

    def mean(self, window: float) -> Array:
        m, h, share = self.kinds()
        return np.asarray((share * m * window / (1 + m * h)).sum(axis=1))

    def chances(self, window: float, last: int) -> Array:
        """The chances of 0 … `last` births (across), then of `last` or more.

        They are second differences of E(r − X)⁺, or equally of E(X − r)⁺. Each is used on the side of the
        mean where it is small, so that the tails do not cancel to noise.
        """
        m, h, share = (x[..., None] for x in self.kinds())
        r = np.arange(-1, last + 2)
        signed, mean = m * (window - r * h), m * window / (1 + m * h)
        rate, k = np.maximum(signed, 0), np.maximum(r, 1)
        above = (rate * special.gammainc(k, rate) - k * special.gammainc(k + 1, rate)) / (1 + m * h)
        fewer = np.where(r > 1, special.gammaincc(np.maximum(k - 1, 1), rate), signed < 0)
        below = (k * special.gammaincc(k, rate) - signed * fewer) / (1 + m * h)
        above, below = np.where(r > 0, above, mean - r), np.where(r > 0, below, 0)
        exactly = np.where(r[1:-1] > mean, np.diff(above, 2), np.diff(below, 2))
        tail = above[..., -3:-2] - above[..., -2:-1]
        chances = (share * np.maximum(np.concatenate([exactly, tail], axis=-1), 0)).sum(axis=1)
        chances[:, [0] if last else [0, 1]] += 1 - self.fecund[:, None]
        return np.asarray(chances)


def births_in_window(window: float, fecundability: float, rest: RestLike, fecund: float = 1, cv: float = 0) -> Any:
    """The distribution of the births that a woman has in a window, as a frozen `scipy.stats` distribution.

    Parameters
    ----------
    window : float
        T, in years.
    fecundability : float
        m, conceptions per year of exposure.
    rest : float, mapping or str
        h, years from a conception until the next is possible, or the share of women with each such period.
    fecund : float
        α, the share of women who are not sterile.
    cv : float
        The coefficient of variation of m between women, under a gamma distribution.

    Returns
    -------
    scipy.stats.rv_discrete
        Frozen, so that `pmf`, `mean` and `rvs` need no parameters.

    References
    ----------
    "A Simple Procedure for Estimating the Parameters of the Singh and Yadava Model for Fertility".

    Examples
    --------
    >>> births = births_in_window(7, 0.647, rest={1: 0.4, 1.75: 0.6}, fecund=0.96)
    >>> round(float(births.mean()), 3), round(float(births.pmf(2)), 3)
    (2.279, 0.395)
    """
    from scipy import stats

    window = check_number("window", window, 0, 1000, ends="(]", hint="It is in years.")
    women = Fecundity.stated(fecundability, rest, fecund, cv)
    m, h, _ = women.kinds()
    fastest = float((m * window / (1 + m * h)).max())
    last = min(most_births(window, float(h.min())), math.ceil(fastest + 40 * math.sqrt(fastest) + 150))
    check_number("The most births that the window can hold", last, 0, 1e5, ends="[]", hint="Shorten it.")
    chances = women.chances(window, int(last))[0, :-1]
    return stats.rv_discrete(name="births_in_window", values=(np.arange(len(chances)), chances / chances.sum()))()
