"""The models of whole birth histories, at full length. `test_workflow.py` has their short posteriors."""

import numpy as np
import pytest
from scipy import stats

import fitfert as ff

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")


@pytest.fixture(scope="module")
def family(synthetic):
    return ff.FamilyBuilding(synthetic).sample()


@pytest.fixture(scope="module")
def fast(synthetic):
    return ff.FamilyBuilding(synthetic).sample(approximate=True)


@pytest.fixture(scope="module")
def fit(synthetic):
    return ff.FamilyBuilding(synthetic).fit()


@pytest.mark.lengthy
def test_the_family_posterior_agrees_with_its_likelihood_fit(synthetic, family, fit, sound, agree):
    agree(sound(family), fit, ["pi", "pi_first", "rest_mean", "marriage_mean", "boy_mortality"])
    agree(family, fit, ["beta"], spread=None)
    # The fit's errors treat a share at 0 as free to fall below it, which no posterior does. The deviations of
    # β and the TFR are therefore those of the fit without the empty rules.
    shares = fit.tidy().query("term == 'share' and estimate > 0")
    followed = ff.FamilyBuilding(synthetic, shares["rule"].tolist()).fit()
    for age in range(15, 40, 5):  # later, few wives are childless, and the priors bound β
        assert family.row("beta", age=age).se == pytest.approx(followed.row("beta", age=age).se, rel=0.25)
    agree(family, followed, ["beta"], spread=None)
    agree(ff.project(family), ff.project(fit), ["tfr"], spread=None)
    agree(ff.project(family), ff.project(followed), ["tfr"])
    assert family.gof().p_value > 0.01


@pytest.mark.lengthy
def test_a_short_chain_on_the_exact_likelihood_agrees_with_its_fit(agree):
    model = ff.FamilyBuilding(ff.synthetic_survey(3000), "2C,3C,1S2C,2S,none")
    posterior = model.sample(draws=200, tune=150, chains=1)
    assert "approximation" not in posterior.title
    fit, terms = model.fit(), ["pi", "pi_first", "rest_mean", "pi_spread"]
    agree(posterior, fit, terms, spread=None)
    # With a trend, a third of the precision is not restored, which widens the errors by about 15%.
    assert [posterior.row(x).se / fit.row(x).se for x in terms] == pytest.approx([1.15] * 4, abs=0.25)


@pytest.mark.lengthy
def test_the_fast_approximation_agrees_with_the_corrected_draws(fast, family, agree):
    agree(fast, family, ["pi", "pi_first", "rest_mean", "beta"])


@pytest.mark.lengthy
def test_the_fast_approximation_is_named_and_agrees_with_the_likelihood_fit(fast, fit, sound, agree):
    assert "approximation" in sound(fast).title
    agree(fast, fit, ["pi", "pi_first", "rest_mean"])
    agree(fast, fit, ["beta"], spread=None)


@pytest.mark.lengthy
def test_a_waiting_time_from_a_posterior_has_the_likelihood_fits_value_and_error(fast, fit):
    found, expected = (ff.waiting_time("2C", x).row("mean") for x in (fast, fit))
    assert found.estimate == pytest.approx(expected.estimate, abs=0.5 * expected.se)
    assert found.se == pytest.approx(expected.se, rel=0.25)


@pytest.mark.lengthy
def test_a_posteriors_intervals_cover_the_whole_of_a_tie(fast, fit):
    estimates = fit.estimates[None]
    for rule in ("1S2C", "1S1D", "2S", "2S1D"):
        found, expected = (x.row("share", rule=rule) for x in (fast, fit))
        tied = [point[estimates.names.index(f"share[{rule}]")] for point, _ in estimates.solutions]
        assert found.estimate == pytest.approx(expected.estimate, abs=0.5 * expected.se)
        assert found.lower - 1e-3 < min(tied) < max(tied) < found.upper
    found, expected = (ff.project(x).row("preference_effect") for x in (fast, fit))
    assert found.estimate == pytest.approx(expected.estimate, abs=0.3 * expected.se)
    assert found.lower - 0.3 * expected.se < expected.lower < expected.upper < found.upper + 0.3 * expected.se
    assert any("trade off" in note for note in fast.notes)


@pytest.mark.lengthy
def test_scenarios_are_paired_by_draw_and_give_probabilities(family, tmp_path):
    family.save(tmp_path / "posterior.json")
    opened = ff.load(tmp_path / "posterior.json")
    found = ff.project(opened, ["2C", "3C", "2C:no-failure"], years=(2020, 2030), model_error=False)
    two, three, difference = (
        found.row(term, rule=rule) for term, rule in [("tfr", "2C"), ("tfr", "3C"), ("tfr_difference", "3C")]
    )
    assert difference.estimate == pytest.approx(three.estimate - two.estimate)
    assert difference.se < 0.6 * np.hypot(two.se, three.se)
    assert [found.probability("nrr<1", rule=rule, year=2030) for rule in ("2C:no-failure", "3C")] == [1, 0]
    matrix = ff.birth_matrix(family, "2C", marriage_ages=[18])
    assert matrix.lower.loc[20, 18] < matrix.loc[20, 18] < matrix.upper.loc[20, 18]


@pytest.mark.lengthy
def test_the_reconception_posterior_agrees_with_its_likelihood_fit(sound, agree):
    model = ff.Reconception(ff.synthetic_survey(40_000))
    posterior = sound(model.sample())
    agree(posterior, model.fit(), ["rho", "rho_ratio", "rest_mean"], shift=0.75)


@pytest.mark.lengthy
@pytest.mark.parametrize(("model", "term"), [(ff.FamilyBuilding, "pi"), (ff.Reconception, "rho_ratio")])
def test_pooling_draws_alike_states_together(synthetic, model, term):
    model = model(synthetic, by="state")
    posterior = model.sample()
    pooled, alone = (x.tidy().set_index("term").loc[term] for x in (posterior, model.fit()))
    assert posterior.diagnostics["r_hat"] <= 1.01
    assert posterior.diagnostics["divergences"] == 0
    assert pooled["estimate"].std() < alone["estimate"].std()
    assert pooled["se"].mean() < alone["se"].mean()


@pytest.mark.lengthy
def test_a_posterior_is_no_surer_of_missing_girls_than_the_sexes_allow():
    truth = ff.SyntheticTruth(girl_ratio=1, feticide=0)
    model = ff.FamilyBuilding(ff.synthetic_survey(truth=truth), "2C,2S,none", feticide=True)
    row = ff.project(model.fit()).row("missing_per_1000_births")
    posterior = model.sample(draws=200)
    found = ff.project(posterior).probability("missing_per_1000_births>0")
    assert found == pytest.approx(stats.norm.cdf(row.estimate / row.se), abs=0.06)
