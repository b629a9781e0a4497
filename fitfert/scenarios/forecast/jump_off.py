"""The jump-off: the births before the interview, over those that the model expected.

A model that misses the latest births will miss the next ones in the same direction and at the same ages. The forecast
therefore starts from these ratios, and lets them die away.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fitfert.core.arrays import Array
from fitfert.forward.birth_intervals import MONTHS
from fitfert.models.family.recursion import Expectations, Recursion, Tables

_PRIOR_BIRTHS = 200
"""Added to both counts of a ratio, which keeps that of a small group near 1."""
_AGE_GROUP = np.maximum(np.arange(MONTHS) // 60 - 1, 0)
"""For each month of age: under 20, 20-24 and so on."""


class JumpOff(NamedTuple):
    """`level` is the ratio at all ages. `pattern` is that of each month's age group, relative to all ages."""

    level: float
    pattern: Array


def jump_off(recursion: Recursion, tables: Tables, interview: Array, level_months: int, pattern_months: int) -> JumpOff:
    """Ratios (O + k) / (E + k), where E sums each month's chance of a delivery, given her history until that month.

    `interview` is each woman's date. Counts are in units of the effective sample, so the weights' scale is immaterial.
    """
    spells, expectations = recursion.spells, Expectations(recursion)
    elapsed = interview[spells.woman] - 1 - spells.cmc
    prior = _PRIOR_BIRTHS * np.average(recursion.weight, weights=recursion.weight)

    def births(months: int) -> tuple[Array, Array]:
        """O and E in each age group, in so many months before the interview."""
        first = np.maximum(elapsed + 1 - months, 1)
        seen = np.bincount(spells.start + spells.length, spells.weight * (spells.length >= first), MONTHS)
        return np.bincount(_AGE_GROUP, seen), np.bincount(_AGE_GROUP, expectations.by_age(tables, first))

    observed, expected = births(level_months)
    level = (observed.sum() + prior) / (expected.sum() + prior)
    observed, expected = births(pattern_months)
    expected *= observed.sum() / max(expected.sum(), 1e-300)
    return JumpOff(float(level), ((observed + prior) / (expected + prior))[_AGE_GROUP])
