"""A test that several quantities are all 0, when none can be negative: shares on their boundary, for example."""

import math

import numpy as np
from scipy import optimize, special

from fitfert.core.arrays import Array

_DIRECTIONS = 2000


def one_sided_test(score: Array, covariance: Array, df: float = math.inf) -> tuple[float, float]:
    """The one-sided score statistic T = max over x ≥ 0 of (2 U'x − x'Vx), and its p-value.

    U is the `score` of the quantities at 0, and V its `covariance`, which may be singular. In large samples T equals
    the likelihood ratio. Under the null it is a mixture of χ² distributions, whose weights are the chances that 1, 2, …
    of the x are above 0; those are found by simulation. With a design's `df`, F distributions take their place.
    """
    unit = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    variances, axes = np.linalg.eigh(covariance / np.outer(unit, unit))
    kept = variances > 1e-9
    cone = (axes[:, kept] * np.sqrt(variances[kept])).T
    if not len(cone):
        return 0.0, 1.0

    def project(point: Array) -> Array:
        return np.asarray(optimize.nnls(cone, point, maxiter=100 * len(score))[0])

    nearest = cone @ project(axes[:, kept].T @ (score / unit) / np.sqrt(variances[kept]))
    statistic = float(nearest @ nearest)
    if statistic < 1e-12:
        return 0.0, 1.0
    noise = np.random.default_rng(0).standard_normal((_DIRECTIONS, len(cone)))
    weights = np.bincount([(project(point) > 1e-10).sum() for point in noise]) / _DIRECTIONS
    k = np.arange(1, len(weights))
    if math.isinf(df):
        return statistic, float(weights[1:] @ special.chdtrc(k, statistic))
    left = np.maximum(df - k + 1, 1)  # Hotelling's, since V is itself estimated
    return statistic, float(weights[1:] @ special.fdtrc(k, left, statistic * left / (k * df)))
