from dataclasses import replace

import numpy as np
import pytest

import fitfert as ff
from fitfert.scenarios.projection.ideals import stated_ideals

PARAMS = ff.Reproduction(0.6, 1.75)
TRUTH = ff.SyntheticTruth(rules="2C=0.4,1S2C=0.3,2S1D=0.3", clustering=0.1)


def test_intervals_for_the_ideals_scenario_cover_the_truth():
    expected = ff.project(PARAMS, TRUTH.mixture).row("tfr").estimate
    rows = [
        ff.project(PARAMS, "ideals", ideals=ff.synthetic_survey(2000, truth=TRUTH, seed=seed)).row("tfr")
        for seed in range(100)
    ]
    assert 88 <= sum(row.lower < expected < row.upper for row in rows) <= 99


def test_the_shares_error_adds_to_a_fits(fit_family, survey):
    fit, ideals = fit_family(), stated_ideals(survey)
    fixed = ff.Scenario(ff.Mixture(ideals.rules, tuple(ideals.shares)), name="fixed")
    result = ff.project(fit, [fixed, "ideals"], ideals=survey)
    known, stated, gap = (
        result.row("tfr", rule="fixed"),
        result.row("tfr", rule="ideals"),
        result.row("tfr_difference"),
    )
    assert stated.estimate == pytest.approx(known.estimate)
    assert gap.se > 0.003
    assert stated.se == pytest.approx(np.hypot(known.se, gap.se), rel=1e-3)
    assert known.se == pytest.approx(ff.project(fit, fixed).row("tfr").se, rel=1e-3)


def test_no_child_counts_as_none_and_no_number_is_left_out(survey):
    women = survey.women.assign(weight=1.0, ever_married=True, ideal_sons=0.0, ideal_daughters=0.0)
    women["ideal_either"] = np.resize([0, 1, 1, 1, np.nan], len(women))
    result = ff.project(PARAMS, "ideals", ideals=replace(survey, women=women))
    assert result.row("tfr").estimate == pytest.approx(0.75, abs=1e-3)
    assert "20% of women give no number" in result.warnings[0]


def test_the_dhs_practice_data_has_ideals_and_colombia_has_none(dhs, colombia):
    ideals, wives = stated_ideals(dhs), dhs.women.query("ever_married").dropna(subset="ideal_sons")
    two_each = wives.eval("ideal_sons == 2 and ideal_daughters == 2 and ideal_either == 0")
    assert ideals.rows()[0]["rule"] == "2S2D"
    assert ideals.rows()[0]["estimate"] == pytest.approx(np.average(two_each, weights=wives.weight))
    with pytest.raises(ff.InputError, match="v627"):
        stated_ideals(colombia)
