"""A stratified cluster sample, and variances over its cluster totals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fitfert.core.arrays import Array

FEW_CLUSTERS = 30
"""With fewer degrees of freedom, a design-based variance is not allowed below that of a simple random sample."""


@dataclass(frozen=True, eq=False)
class Design:
    """Which cluster each woman is in, and which stratum each cluster.

    Attributes
    ----------
    cluster : array of int
        Each woman's cluster, numbered from 0 with no gaps.
    stratum : array of int
        Each cluster's stratum.
    sampled : array of int
        The clusters sampled in each stratum. In a domain this includes those that hold none of its
        women: they count in Taylor variances, with totals of zero.
    origin : pair of arrays of int, or None
        For a domain, the numbers that its clusters and its strata have in the whole design.
    """

    cluster: Array
    stratum: Array
    sampled: Array
    origin: tuple[Array, Array] | None = None

    @classmethod
    def of(cls, women: int, cluster: Array | None = None, stratum: Array | None = None) -> Design:
        """From integer codes for each woman. A cluster code that recurs in two strata is two clusters."""
        strata = np.zeros(women, int) if stratum is None else pd.factorize(stratum, sort=True)[0]
        within = np.arange(women) if cluster is None else pd.factorize(cluster, sort=True)[0]
        codes, pairs = pd.factorize(strata.astype(np.int64) * women + within, sort=True)
        return cls(codes, pairs // max(women, 1), np.bincount(pairs // max(women, 1)))

    @classmethod
    def joined(cls, designs: Sequence[Design]) -> Design:
        """Independent samples, one after another, with no stratum or cluster in common."""
        clusters = np.cumsum([0, *(design.clusters for design in designs)])
        strata = np.cumsum([0, *(len(design.sampled) for design in designs)])
        return cls(
            np.concatenate([design.cluster + clusters[i] for i, design in enumerate(designs)]),
            np.concatenate([design.stratum + strata[i] for i, design in enumerate(designs)]),
            np.concatenate([design.sampled for design in designs]),
        )

    @property
    def clusters(self) -> int:
        return len(self.stratum)

    @property
    def df(self) -> int:
        """Clusters less strata. A stratum with one cluster here is not centred, so it costs nothing."""
        return max(self.clusters - int((np.bincount(self.stratum) > 1).sum()) - (self.clusters == 1), 1)

    def subset(self, rows: Array) -> Design:
        """The design of a domain, given the rows of its women."""
        kept, cluster = np.unique(self.cluster[rows], return_inverse=True)
        strata, stratum = np.unique(self.stratum[kept], return_inverse=True)
        return Design(cluster, stratum, self.sampled[strata], (self.in_whole[0][kept], self.in_whole[1][strata]))

    @property
    def in_whole(self) -> tuple[Array, Array]:
        return self.origin or (np.arange(self.clusters), np.arange(len(self.sampled)))

    def without_strata(self) -> Design:
        """Each cluster alone in a stratum, so that a variance is a plain sum of squares, as the jackknife's is."""
        clusters = self.in_whole[0]
        return Design(self.cluster, np.arange(self.clusters), np.ones(self.clusters, int), (clusters, clusters))

    def shares_clusters(self, other: Design) -> bool:
        """Whether two domains of one design do."""
        return bool(np.isin(self.in_whole[0], other.in_whole[0]).any())

    def paired(self, totals: Array, other: Design, others: Array) -> tuple[Array, Array]:
        """Rows A and B for which AᵀB is the Taylor covariance of the sums of two domains' totals.

        They are the clusters that both have, and then the strata.
        """
        clusters, strata = (
            np.intersect1d(own, theirs, assume_unique=True, return_indices=True)[1:]
            for own, theirs in zip(self.in_whole, other.in_whole, strict=True)
        )
        n = self.sampled[:, None].astype(float)
        by_cluster, by_stratum = n / np.maximum(n - 1, 1), (n > 1) / np.maximum(n - 1, 1)
        first = [(totals * by_cluster[self.stratum])[clusters[0]], (-by_stratum * self.stratum_sums(totals))[strata[0]]]
        return np.vstack(first), np.vstack([others[clusters[1]], other.stratum_sums(others)[strata[1]]])

    def stratum_sums(self, totals: Array) -> Array:
        sums = np.zeros((len(self.sampled), totals.shape[1]))
        np.add.at(sums, self.stratum, totals)
        return sums

    def tally(self, woman: Array, cell: Array, value: Array, cells: int) -> sparse.csr_array:
        """Sum `value` into a clusters-by-cells matrix. The three arrays have one entry a record."""
        return sparse.csr_array((value, (self.cluster[woman], cell)), shape=(self.clusters, cells))

    def deviations(self, totals: Array) -> Array:
        """Rows whose cross-product is the Taylor covariance of the sum of `totals` (clusters by quantities).

        There is no finite-population correction. A stratum with one cluster adds the square of its total.
        """
        n = self.sampled[:, None].astype(float)
        means = np.where(n > 1, self.stratum_sums(totals) / n, 0)
        factor = np.sqrt(n / np.maximum(n - 1, 1))
        absent = n - np.bincount(self.stratum, minlength=len(n))[:, None]
        present = (totals - means[self.stratum]) * factor[self.stratum]
        return np.vstack([present, (-means * factor * np.sqrt(absent))[absent[:, 0] > 0]])

    def effective_df(self, totals: Array) -> Array:
        """Satterthwaite's degrees of freedom for the variance of each column's sum, which a few clusters may dominate.

        Totals that are normal and alike have about `df`, and none has more.
        """
        squares = self.deviations(totals) ** 2
        with np.errstate(invalid="ignore"):
            return np.fmin(3 * squares.sum(axis=0) ** 2 / (squares**2).sum(axis=0), self.df)

    def variances(self, totals: sparse.csr_array) -> Array:
        """The diagonal of `taylor`, for many quantities of which each cluster has few."""
        n, shape = self.sampled.astype(float), (len(self.sampled), self.clusters)
        strata = sparse.csr_array((np.ones(self.clusters), (self.stratum, np.arange(self.clusters))), shape=shape)
        squares = (n / np.maximum(n - 1, 1)) @ (strata @ totals**2)
        return np.asarray(np.maximum(squares - ((n > 1) / np.maximum(n - 1, 1)) @ (strata @ totals) ** 2, 0))

    def taylor(self, totals: Array) -> Array:
        """The covariance matrix of the column sums of `totals`."""
        rows = self.deviations(totals)
        return np.asarray(rows.T @ rows)


def degrees_of_freedom(design: Design | None) -> float:
    """Infinite for a published table, which has no design."""
    return np.inf if design is None else design.df


def jackknife(estimate: Array, replicates: Array) -> Array:
    """DHS's jackknife variance, from one replicate (a row) for each cluster dropped. It ignores strata."""
    n = len(replicates)
    return np.asarray((n - 1) / n * ((replicates - estimate) ** 2).sum(axis=0))
