from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fitfert as ff

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
TRUTH = ff.SyntheticTruth(marriage=ff.MarriageSchedule(22, 5, 0.9), clustering=0.05)


def test_censoring_and_truncation_both_recover_the_schedule():
    survey = ff.synthetic_survey(40_000, truth=TRUTH)
    wives = replace(survey.subset(survey.women["marriage_cmc"].notna()), sample="ever_married")
    everyone, truncated = ff.Nuptiality(survey).fit(), ff.Nuptiality(wives).fit()
    for fit in (everyone, truncated):
        assert fit.tidy()["estimate"][:2].tolist() == pytest.approx([22, 5], abs=0.15)
        assert fit.gof().p_value > 0.01
    assert everyone.row("ever_married").estimate == pytest.approx(0.9, abs=0.01)
    assert any("assumed to be 1" in note for note in truncated.notes)


def test_intervals_cover():
    rows = [ff.Nuptiality(ff.synthetic_survey(3000, seed=i, truth=TRUTH)).fit().row("marriage_mean") for i in range(60)]
    assert sum(row.lower <= 22 <= row.upper for row in rows) >= 53


def test_colombias_schedule_follows_the_kaplan_meier_curve(colombia):
    schedule, women = ff.MarriageSchedule(*ff.Nuptiality(colombia).fit().tidy()["estimate"]), colombia.women
    age = (women["marriage_cmc"].fillna(women["interview_cmc"]) - women["dob_cmc"]) / 12
    single = stats.ecdf(stats.CensoredData.right_censored(age, women["marriage_cmc"].isna())).sf
    ages = np.arange(15, 41, 5)
    np.testing.assert_allclose(schedule.married_by(ages), 1 - single.evaluate(ages - 0.01), atol=0.03)


def undated(survey, chance):
    """The survey with each marriage date blanked at that chance."""
    blank = np.random.default_rng(1).random(len(survey)) < chance
    return replace(survey, women=survey.women.assign(marriage_cmc=survey.women["marriage_cmc"].mask(blank)))


@pytest.mark.parametrize("sample", ["all", "ever_married"])
@pytest.mark.parametrize("chances", [(0.2, 0.2), (0.5, 0), (0, 0.6)], ids=["any age", "the young", "the old"])
def test_wives_with_no_marriage_date_do_not_bias_the_schedule(chances, sample):
    survey = ff.synthetic_survey(40_000, truth=TRUTH)
    if sample == "ever_married":
        survey = replace(survey.subset(survey.women["ever_married"]), sample=sample)
    age = (survey.women["interview_cmc"] - survey.women["dob_cmc"]) / 12
    intact, fit = (ff.Nuptiality(x).fit() for x in (survey, undated(survey, np.where(age < 30, *chances))))
    for term, tolerance in {"marriage_mean": 0.1, "marriage_sd": 0.1, "ever_married": 0.002}.items():
        assert fit.row(term).estimate == pytest.approx(intact.row(term).estimate, abs=tolerance)
    assert fit.gof().p_value > 0.01


def test_wives_with_no_marriage_date_do_not_lower_the_projected_tfr():
    survey = ff.synthetic_survey(20_000, truth=TRUTH)

    def tfr(survey):
        return ff.project(ff.FamilyBuilding(survey, "2C,3C,1S2C,2S,none").fit()).row("tfr", rule="fitted").estimate

    # Each fifth is blanked in turn, so the luck of who is blanked cancels and any bias remains.
    found = [tfr(undated(survey, np.arange(len(survey)) % 5 == fifth)) for fifth in range(5)]
    assert np.mean(found) == pytest.approx(tfr(survey), rel=0.002)
