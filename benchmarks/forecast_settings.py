"""How the forecast's assumptions were chosen: ``python -m benchmarks.forecast_settings [POPULATIONS]``.

Only simulated populations are used, and none of those on which `forecasts.py` reports. The damping is that with the
least error in years 5 and 10 together. `first_error` is the error of year 1 that the survey's own does not explain.
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np

import fitfert as ff
from benchmarks.populations import varied
from benchmarks.study import replicate
from fitfert.scenarios.forecast.batch import Batch
from fitfert.scenarios.forecast.future import Outlook
from fitfert.scenarios.forecast.measures import age_rates
from fitfert.scenarios.forecast.plans import Plan

FIRST_SEED, YEARS = 10_000, 10
DAMPINGS = list(product((0, 4, 8, 16, 32), (0, 4, 16)))
SCALES = np.array([0, 0.5, 0.75, 1, 1.33, 1.67])
"""Multiples of the deviations of the random walks."""


def one(seed):
    population = varied(FIRST_SEED + seed)
    survey, truth = population.survey((4000, 8000, 30_000)[seed % 3], seed), population.coming_rates(YEARS)
    model = ff.FamilyBuilding(survey).fit()._model

    def batch(outlook):
        arguments = (model.specification, model.estimates[None], [Plan.of("trend")], YEARS)
        return Batch(survey, np.ones(len(survey)), *arguments, outlook=outlook)

    def log_tfr(outlook):
        (totals,), uncertainty = (work := batch(outlook)).joined([job() for job in work.jobs()])
        return uncertainty.summarise(np.log(5 * age_rates(totals).sum(axis=-1)))

    found = {}
    for shares, pi in DAMPINGS:
        rates = age_rates(batch(Outlook(shares, pi)).centre()[0])
        found[shares, pi] = np.log(rates.sum(axis=1) / truth.sum(axis=1))
    whole, survey_alone = log_tfr(Outlook()), log_tfr(replace(Outlook(), deviations=(0,) * 5))
    variances = survey_alone.se**2 + np.outer(SCALES**2, whole.se**2 - survey_alone.se**2)
    return found | {"z": (whole.estimate - np.log(5 * truth.sum(axis=1))) / np.sqrt(variances)}


def main(populations=48):
    found = replicate(one, populations)
    print(f"{populations} populations: the root mean square error of the TFR, in per cent (and its bias)")
    for shares, pi in DAMPINGS:
        errors = 100 * np.array(found[shares, pi].tolist())
        cells = (
            f"year {y}: {np.sqrt((errors[:, y - 1] ** 2).mean()):.1f} ({errors[:, y - 1].mean():+.1f})"
            for y in (1, 5, 10)
        )
        print(f"  {shares} years of the trend in shares, {pi} of that in π: {', '.join(cells)}")
    print("How often 80% intervals hold the TFR of years 1, 3, 5 and 10, at multiples of the present deviations")
    for scale, covered in zip(SCALES, (np.abs(found["z"].tolist()) < 1.31).mean(axis=0), strict=True):
        print(f"  {scale}: {', '.join(f'{covered[y - 1]:.0%}' for y in (1, 3, 5, 10))}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
