"""Deliveries per woman in a period life table by age, parity and months since the last delivery.

The direct TFR controls for age alone, so it also reflects the parities and intervals that earlier habits left behind.
This figure is that of a cohort which lives by the period's own rates, as the family model's TFR is. It has no stopping
rules, marriages or sterility, and shares no code with the package's models.
"""

import numpy as np
import pandas as pd
import statsmodels.api as sm

AGES = 12 * np.array([12, 14, 15, 16, 17, 18, 20, 22.5, 25, 30, 35, 40, 45])
DURATIONS = np.array([0, 12, 18, 24, 30, 36, 48, 60, 84, 120])
MOST_PARITY, LAST_MONTH = 7, 600


def _band(starts, values):
    return np.searchsorted(starts, values, "right") - 1


def _woman_months(survey, months):
    """Weighted deliveries and months of exposure in the window, by band of age, parity and band of duration."""
    women, deliveries = survey.women, survey.births.drop_duplicates(["woman", "delivery"])
    mother, date, parts = deliveries["woman"].to_numpy(), deliveries["birth_cmc"].to_numpy(), []
    for back in range(1, months + 1):
        now = women["interview_cmc"].to_numpy() - back
        before, last = date < now[mother], np.zeros(len(women), int)
        np.maximum.at(last, mother[before], date[before])
        parity = np.bincount(mother[before], minlength=len(women))
        cells = {
            "age": _band(AGES, now - women["dob_cmc"].to_numpy()),
            "parity": np.minimum(parity, MOST_PARITY),
            "duration": _band(DURATIONS, (now - last) * (parity > 0)),
            "deliveries": women["weight"] * np.bincount(mother[date == now[mother]], minlength=len(women)),
            "months": women["weight"],
        }
        parts.append(pd.DataFrame(cells).query("age >= 0"))
    return pd.concat(parts).groupby(["age", "parity", "duration"], as_index=False).sum()


def _columns(age, parity, duration):
    """First births have a rate for each age. For later ones, age (from under 20), parity and duration multiply."""
    ages, mothers = np.eye(len(AGES)), (parity > 0)[:, None]
    by_age, by_parity = ages[age][:, _band(AGES, 12 * 20) :], np.eye(MOST_PARITY + 1)[parity][:, 2:]
    later = np.hstack([by_age, by_parity, np.eye(len(DURATIONS))[duration]])
    return np.hstack([ages[age] * ~mothers, later * mothers])


def life_table_tfr(survey, months=36):
    """From the whole months before the interview, which by default are those of the direct TFR."""
    cells = _woman_months(survey, months)
    matrix = _columns(*cells[["age", "parity", "duration"]].to_numpy().T)
    seen = matrix.any(axis=0)
    fit = sm.GLM(cells["deliveries"], matrix[:, seen], sm.families.Poisson(), exposure=cells["months"]).fit()
    log_rates = np.full(len(seen), -np.inf)  # nobody delivers at an age that the survey lacks
    log_rates[seen] = fit.params

    parity, duration = np.indices((MOST_PARITY + 1, DURATIONS[-1] + 1))
    cohort, total = np.zeros(parity.shape), 0.0
    cohort[0, 0] = 1
    for age in range(int(AGES[0]), LAST_MONTH):
        own = _columns(np.full(parity.size, _band(AGES, age)), parity.ravel(), _band(DURATIONS, duration.ravel()))
        rates = np.exp(np.where(own > 0, log_rates, 0).sum(axis=1)).reshape(parity.shape)
        delivering, waiting = (cohort * rates).sum(axis=1), cohort * (1 - rates)
        cohort = np.zeros_like(cohort)
        cohort[:, 1:] = waiting[:, :-1]
        cohort[:, -1] += waiting[:, -1]
        cohort[1:, 1] += delivering[:-1]
        cohort[-1, 1] += delivering[-1]
        total += delivering.sum()
    return total
