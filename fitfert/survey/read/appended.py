"""Telling apart the rounds that were appended in one file, by their survey codes and their dates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fitfert.core.arrays import Array
from fitfert.io.columns import Column

# Fieldwork has paused for more than a year, as in 2020, but a longer gap is another round.
_GAP_MONTHS = 24
# A few stray dates are mistakes, and not a round.
_LEAST_WOMEN, _LEAST_SHARE = 30, 0.01


def _starts(interview: Array) -> list[float]:
    """The first month of each round but the earliest."""
    counts = pd.Series(interview).value_counts().sort_index()
    months = counts.index.to_numpy()
    spell = np.cumsum(np.diff(months, prepend=months[:1]) >= _GAP_MONTHS)
    large = np.bincount(spell, counts.to_numpy()) >= max(_LEAST_WOMEN, _LEAST_SHARE * len(interview))
    return [months[spell == i][0] for i in np.flatnonzero(large)[1:]]


def round_numbers(interview: Array, survey: Column | None) -> Array:
    """Each row's round, numbered from 0 in the order of the file."""
    code = np.zeros(len(interview), np.int64) if survey is None else survey.codes().astype(np.int64) + 1
    spell = np.zeros(len(interview), np.int64)
    for own in (code == value for value in pd.unique(code)):
        dates = interview[own]
        if np.isfinite(dates).any() and np.nanmax(dates) - np.nanmin(dates) >= _GAP_MONTHS:
            spell[own] = np.searchsorted(_starts(dates), dates, "right")
    return np.asarray(pd.factorize(code * (spell.max() + 1) + spell)[0])
