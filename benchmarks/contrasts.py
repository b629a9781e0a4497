"""Null controls for `--against`: ``python -m benchmarks.contrasts [rates|preference|fits]...``.

Women, or whole clusters, are put in two groups at random, so that no contrast is real. The direct estimates use DHS's
practice data. The fits use fresh synthetic surveys whose clusters differ, which the family model does not allow for.
"""

from __future__ import annotations

import sys

import numpy as np
from scipy import special

import fitfert as ff
from benchmarks.null_controls import DATA
from benchmarks.study import replicate, report

SPLITS = ("women", "clusters")
TRUTH = ff.SyntheticTruth(rules="2C=0.3,1S1D=0.3,2S=0.3,none=0.1", clustering=0.2, pi_cluster_sd=0.3)
RATES = [("tfr", {}), ("wanted_tfr", {}), ("u5mr", {"sex": "all"}), ("srb", {})]
PREFERENCE = [("progression", {"composition": "0M2F"}), ("direct_effect", {}), ("want_no_more", {})]


def halved(survey, split, seed):
    """The second group has a third of the women or of the clusters."""
    unit = np.arange(len(survey)) if split == "women" else survey.design.cluster
    second = np.random.default_rng([seed, 25]).random(unit.max() + 1) < 1 / 3
    return survey.define("half", np.where(second[unit], "b", "a"))


def rejections(result, quantities, prefix=""):
    return {prefix + term: result.row(f"{term}_contrast", **keys).p_value < 0.05 for term, keys in quantities}


def rates(seed, survey, split):
    found = ff.rates(halved(survey, split, seed), by="half", against="a")
    a, b = (found.row("tfr", half=half) for half in "ab")
    return {
        **rejections(found, RATES),
        "tfr, as a ratio": found.row("tfr_ratio").p_value < 0.05,
        "tfr, with no covariance": abs(a.estimate - b.estimate) > special.ndtri(0.975) * np.hypot(a.se, b.se),
    }


def preference(seed, survey, split):
    survey = halved(survey, split, seed)
    return {
        **rejections(ff.preference(survey, by="half", against="a", children=2), PREFERENCE),
        **rejections(ff.Feticide(survey, by="half").fit().against("a"), [("delta_recent", {"earlier": "all"})]),
    }


def fits(seed, split):
    survey = halved(ff.synthetic_survey(4000, states=1, truth=TRUTH, seed=seed), split, seed)
    fit = ff.FamilyBuilding(survey, TRUTH.mixture.rules, classic=True, by="half").fit().against("a")
    quantities = [("pi", {}), ("beta", {"age": 30}), ("share", {"rule": "2C"}), ("marriage_mean", {})]
    projected = [("tfr", {"rule": "fitted"}), ("preference_effect", {"rule": "fitted"})]
    return rejections(fit, quantities) | rejections(ff.project(fit).against("a"), projected, "projected ")


def main(*parts):
    survey = ff.read_survey(DATA / "dhs-model" / "women_labels.csv.gz")
    for study, (replicates, *given) in {rates: (1000, survey), preference: (500, survey), fits: (200,)}.items():
        for split in SPLITS if study.__name__ in parts or not parts else ():
            report(f"{study.__name__}, groups of {split}", replicate(study, replicates, *given, split), "3-7%")


if __name__ == "__main__":
    main(*sys.argv[1:])
