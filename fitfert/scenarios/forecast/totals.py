"""From each cohort's births by quarter to rates by year and age, and to each cohort's family size."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fitfert.core.arrays import Array
from fitfert.forward.flows import QUARTER
from fitfert.scenarios.forecast.future import BIRTHS
from fitfert.scenarios.forecast.present import COHORTS

_OLDER = (QUARTER * np.arange(4) + 1) / 12
"""The share of a cohort that has had its birthday, in each quarter of a forecast year."""


class Totals(NamedTuple):
    """Anything that depends on women of an age that was not surveyed is NaN. A batch has its rows first.

    Attributes
    ----------
    rates : array
        Each measure (last axis) per woman, by year and by single age from 15.
    to_come : array
        The surveyed women's mean births within the horizon.
    completed : array
        Their mean births by age 50, by five-year group of age at the interview.
    """

    rates: Array
    to_come: Array
    completed: Array


def totals(by_quarter: Array, horizon: int, women: Array, born: Array) -> Totals:
    """`by_quarter` has `horizon` cohorts of girls, then the surveyed ones, of `women` with `born` births each."""
    future = by_quarter[horizon:, :, BIRTHS]
    to_come = women @ future[:, : 4 * horizon].sum(axis=1) / women.sum()
    births, size = (x.reshape(-1, 5).sum(axis=1) for x in (women * (born + future.sum(axis=1)), women))

    by_quarter = by_quarter[:, : 4 * horizon].reshape(len(by_quarter), horizon, 4, -1).copy()
    present = np.flatnonzero(women)
    if len(present) < len(COHORTS):  # an age that a small sample happens to lack lies between its neighbours
        cohorts = np.arange(len(COHORTS))
        between = np.array([np.interp(cohorts, present, own) for own in np.eye(len(present))])
        by_quarter[horizon:] = np.tensordot(between.T, by_quarter[horizon + present], 1)
        by_quarter[horizon:][(cohorts < present[0]) | (cohorts > present[-1])] = np.nan
    year = np.arange(horizon)[:, None]
    cohort = horizon + np.arange(len(COHORTS)) - year
    rates = (1 - _OLDER) @ by_quarter[cohort, year] + _OLDER @ by_quarter[cohort - 1, year]
    return Totals(rates, np.asarray(to_come), births / np.where(size > 0, size, np.nan))
