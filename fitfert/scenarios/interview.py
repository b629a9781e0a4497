"""Simulated histories as a survey would record them."""

import numpy as np
import pandas as pd

from fitfert.core.arrays import Array
from fitfert.core.parameters import FIRST_AGE
from fitfert.forward.birth_intervals import MONTHS
from fitfert.forward.histories import Events, SimulatedWomen
from fitfert.survey.data import birth_table

INTERVIEW_CMC = 1441
"""January 2020."""
_YOUNGEST = 12 * (15 - FIRST_AGE)
_GROWTH = 0.015


def interview_months(rng: np.random.Generator, count: int) -> Array:
    """Ages at interview, 15 to 49, in months since `FIRST_AGE`. Each year's cohort is 1.5% larger."""
    months = np.arange(_YOUNGEST, MONTHS)
    shares = np.exp(-_GROWTH * months / 12)
    return rng.choice(months, count, p=shares / shares.sum())


def interview(women: SimulatedWomen, found: Events, interview_cmc: Array) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Survey.women`, with equal weights, and `Survey.births`, for women seen in their month `end`."""
    from fitfert.forward.kernel import MISSING

    origin = interview_cmc - women.end
    married = (women.marriage <= women.end) & ~women.conceived
    table = pd.DataFrame(
        {
            "interview_cmc": interview_cmc.astype(np.int32),
            "dob_cmc": (origin - 12 * FIRST_AGE).astype(np.int32),
            "weight": 1.0,
            "marriage_cmc": np.where(married, origin + women.marriage, np.nan),
            "ever_married": married,
        }
    )
    woman, month, male, death_age = (column[found.kind != MISSING] for column in found)
    dead = death_age <= women.end[woman] - month
    return table, birth_table(
        woman,
        origin[woman] + month,
        male=male.astype(float),
        alive=1.0 - dead,
        death_age=np.where(dead, death_age, np.nan),
    )
