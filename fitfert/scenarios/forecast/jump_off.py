"""The jump-off ratio: the births of the months before the interview, over those that the model expected.

A model that misses the latest births will miss the next ones in the same direction, so the forecast starts from
this ratio, and lets it die away.
"""

from __future__ import annotations

import numpy as np

from fitfert.core.arrays import Array
from fitfert.models.family.recursion import Expectations, Recursion, Tables

_PRIOR_BIRTHS = 200
"""Added to both counts, which keeps the ratio of a small group near 1."""


def jump_off_ratio(recursion: Recursion, tables: Tables, interview: Array, months: int) -> float:
    """(O + k) / (E + k), where E sums each month's chance of a delivery, given her history until that month.

    `interview` is each woman's date. Counts are in units of the effective sample, so the weights' scale is immaterial.
    """
    spells, delivered_by = recursion.spells, Expectations(recursion).at(tables)
    elapsed = interview[spells.woman] - 1 - spells.cmc
    last_month = np.where(spells.length > 0, spells.length, spells.window)
    observed = expected = 0.0
    before = delivered_by(elapsed - months)
    for back in reversed(range(months)):
        month = elapsed - back
        exposed = spells.weight * ((month > 0) & (month <= last_month))
        by_now = delivered_by(month)
        observed += exposed @ (month == spells.length)
        expected += exposed @ ((by_now - before) / np.maximum(1 - before, 1e-9))
        before = by_now
    prior = _PRIOR_BIRTHS * np.average(recursion.weight, weights=recursion.weight)
    return float((observed + prior) / (expected + prior))
