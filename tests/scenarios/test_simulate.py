import numpy as np
import pytest

import fitfert as ff

PARAMS = ff.Reproduction(0.6, 1.75, fecund={15: 0.98, 45: 0.4}, boy_mortality=0.1, feticide={"F": 0.2})


@pytest.fixture(scope="module")
def run():
    return ff.simulate(PARAMS, "2S", women=100_000)


def test_a_simulation_feeds_the_same_projection(run):
    rules = ["2S", "1S1D=0.5,3C=0.5", "2S:no-selection"]
    simulated, exact = (ff.project(source, rules, years=(2020, 2030)).tidy() for source in (run, PARAMS))
    assert simulated[["term", "rule", "year", "age"]].equals(exact[["term", "rule", "year", "age"]])
    close = abs(simulated.estimate - exact.estimate) <= 4 * simulated.se + 1e-9 * abs(exact.estimate) + 1e-6
    assert close.all()


def test_histories_are_a_survey_with_the_same_rates(run):
    survey = run.survey("2S", 100_000)
    direct = ff.rates(survey, months=60).row("tfr")
    assert direct.estimate == pytest.approx(run.row("tfr").estimate, abs=3.5 * direct.se)
    ages = (survey.births.birth_cmc - survey.women.dob_cmc.to_numpy()[survey.births.woman]) // 12
    assert (ages.min(), ages.max()) == (15, 44)
    assert np.mean(survey.births.query("male == 1").alive) == pytest.approx(0.9, abs=0.005)
    assert "Synthetic" in survey.notes[0]


@pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
def test_a_fit_is_simulated_at_its_estimates_and_says_so():
    fit = ff.FamilyBuilding(ff.synthetic_survey(4000), "2C,1S2C,2S,none").fit()
    run = ff.simulate(fit)
    assert run.row("tfr").estimate == pytest.approx(ff.project(fit).row("tfr").estimate, abs=3.5 * run.row("tfr").se)
    assert "too narrow to report" in ff.project(run, "2C").warnings[-1]
