"""The likelihood against a woman-by-woman transcription of its formula, and its gradient against differences."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import fitfert as ff
from fitfert.inference.likelihood import numerical_gradient


def likelihood_of(survey, **options):
    likelihood = ff.FamilyBuilding(survey, **options)._builders()[None]()
    theta = np.array([p.value for p in likelihood.parameters])
    return likelihood, theta * np.random.default_rng(0).uniform(0.9, 1, len(theta))


def by_hand(survey, x, rules):
    months = np.arange(480)

    def interval(rate, rest, children):
        """Each abortion adds five months and a new wait."""
        living = children[children["alive"] != 0]
        family = ["0M", "1+M"][int(living["male"].sum() > 0)] + ["0F", "1F", "2+F"][min((living["male"] == 0).sum(), 2)]
        return waits(rate, tuple(rest), max(x.get(f"delta[{family}]", 0), 0) * 100 / 206)

    @cache
    def waits(rate, rest, aborted):
        chance = 1 - np.exp(-rate / 12)
        wait, total = chance * (1 - chance) ** months, np.zeros(480)
        so_far = np.convolve(rest, wait)[:480]
        for _ in range(40):
            total += (1 - aborted) * so_far
            so_far = aborted * np.convolve(np.append([0] * 5, so_far), wait)[:480]
        return np.append([0] * 9, total)

    def beta(month):
        years, slope = np.maximum((month - 9) / 12 - 15, 0), x["sterility_slope"]
        return x["beta_15"] * np.exp(-x["sterility_hazard"] * np.expm1(slope * years) / np.expm1(25 * slope))

    def unmet(children):
        living = children[children["alive"] != 0]
        return sum(
            x[f"share[{rule}]"] for rule in rules if not rule.met(living["male"].sum(), (1 - living["male"]).sum())
        )

    rest = np.diff(stats.gamma.cdf(np.arange(481), x["rest_shape"], scale=x["rest_mean"] / x["rest_shape"]))
    first, terms, weights = interval(x["pi_first"], [1], survey.births[:0]), [], []
    for i, woman in survey.women.iterrows():
        dob, end = int(woman["dob_cmc"]), int(min(woman["interview_cmc"] - 1, woman["dob_cmc"] + 599))
        if not woman["marriage_cmc"] <= end or not woman.get("union_known", True):
            continue
        start = int(max(woman["marriage_cmc"], dob + 120))
        children = survey.births[(survey.births["woman"] == i) & (survey.births["birth_cmc"] <= end)]
        dates = children.groupby("delivery")["birth_cmc"].first().clip(dob + 120).tolist()
        seen = np.arange(end - (dates[-1] if dates else start) + 1)
        if dates:
            age, before = dates[-1] - dob, unmet(children[children["delivery"] < len(dates)])
            later = [interval(x["pi"], rest, children[children["delivery"] <= k + 1]) for k in range(len(dates))]
            chance = before * beta(age) - unmet(children) * later[-1][seen] @ beta(age + seen)
            chance *= np.prod([f[b - a] for f, (a, b) in zip(later, pairwise(dates), strict=False) if b - a >= 9])
            chance *= first[dates[0] - start] if dates[0] - start >= 9 else 1 / beta(dates[0] - dob)
        else:
            chance = 1 - first[seen] @ beta(start - dob + seen)
        terms.append(np.log(chance))
        weights.append(woman["weight"])
    return np.dot(terms, weights) / np.mean(weights)


@pytest.mark.parametrize("feticide", [False, True, {"first": 0.05, "F": 0.2, "FF": 0.5, "MFF": 0.1}])
def test_the_cells_add_up_to_each_womans_likelihood(dhs, feticide):
    """These histories have twins, deaths, premarital births and child brides."""
    survey = dhs.subset(np.arange(len(dhs)) % 12 == 0)
    likelihood, theta = likelihood_of(survey, feticide=feticide)
    shares = np.array([name.startswith("share") for name in likelihood.names])
    theta[shares] /= theta[shares].sum()
    expected = by_hand(
        survey, {**likelihood.given, **dict(zip(likelihood.names, theta, strict=True))}, likelihood.spec.rules
    )
    assert likelihood.value(theta) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("options", [{}, {"feticide": True}, {"sterility": "piecewise", "rest": {3: 0.4, 12: 0.6}}])
def test_the_gradient_is_right(synthetic, options):
    likelihood, theta = likelihood_of(synthetic, **options)
    expected = numerical_gradient(
        lambda rows: np.array([likelihood.value(x) for x in rows]), theta, likelihood.parameters
    )
    np.testing.assert_allclose(likelihood.value_and_gradient(theta)[1], expected[1], rtol=1e-5, atol=2e-3)
