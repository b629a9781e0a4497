"""A short posterior of every model, and what ArviZ makes of it."""

import pickle

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import fitfert as ff
from fitfert.bayes.compat import as_dataset
from fitfert.bayes.general import GeneralPlan
from fitfert.bayes.options import Sampling
from fitfert.bayes.sensitivity import DRIVEN

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
ARVIZ_1 = int(az.__version__.split(".")[0]) >= 1
GROUPS = ("posterior", "prior", "prior_predictive", "posterior_predictive", "observed_data", "log_prior")
PROGRESSIONS = pd.DataFrame(
    {"sons": [1, 0, 2, 1, 0], "daughters": [0, 1, 0, 1, 2], "progression": [0.85, 0.9, 0.4, 0.45, 0.7], "n": 2000}
)
# Each with a term that the data determine well, and any options.
MODELS = {
    "births": (lambda survey: ff.SinghYadava("varanasi"), "m", {}),
    "births by groups": (lambda survey: ff.SinghYadava(survey, 7, 1.5, by="residence"), "m", {}),
    "marriage": (ff.Nuptiality, "marriage_mean", {"loo": True}),
    "rules": (lambda survey: ff.StoppingRules(PROGRESSIONS, "1C,2C,1S,2S,1S2C,none"), "progression", {}),
    "reconception": (ff.Reconception, "rho_ratio", {}),
    "family": (lambda survey: ff.FamilyBuilding(survey, "2C,3C,1S2C,2S,none"), "pi", {}),
    "feticide": (ff.Feticide, "delta", {"chains": 1, "tune": 100}),
}


@pytest.fixture(scope="module")
def sampled():
    survey, found = ff.synthetic_survey(3000), {}

    def sampled(name):
        """The model and its posterior."""
        if name not in found:
            build, _, options = MODELS[name]
            found[name] = build(survey), build(survey).sample(draws=100, **options)
        return found[name]

    return sampled


@pytest.mark.parametrize("name", MODELS)
def test_a_short_posterior_agrees_with_its_fit(sampled, agree, name):
    model, posterior = sampled(name)
    assert posterior.diagnostics["sampler"] == ("nuts" if name == "feticide" else "importance")
    agree(posterior, model.fit(), [MODELS[name][1]], shift=1.3, spread=None)


@pytest.mark.parametrize("name", MODELS)
def test_idata_is_whole_and_survives_saving(sampled, tmp_path, name):
    posterior, term = sampled(name)[1], MODELS[name][1]
    posterior.save(tmp_path / "posterior.json")
    idata = ff.load(tmp_path / "posterior.json").idata
    for group in GROUPS:
        xr.testing.assert_equal(as_dataset(idata[group]), as_dataset(posterior.idata[group]))
    cells = posterior.gof().tidy()
    np.testing.assert_allclose(idata["observed_data"]["counts"], cells["observed"])
    predicted, by_prior = (
        idata[f"{x}_predictive"]["counts"].stack(n=["chain", "draw"]) for x in ("posterior", "prior")
    )
    assert (abs(predicted.mean("n") - cells["expected"].to_numpy()) < 0.6 * predicted.std("n")).all()
    assert (by_prior.std("n") / predicted.std("n")).median() > 1.5
    means = az.summary(idata, var_names=[term], kind="stats", round_to="none")["mean"].dropna()
    np.testing.assert_allclose(sorted(means), sorted(posterior.tidy().query("term == @term")["estimate"]), rtol=1e-6)


def test_the_family_model_has_its_reported_terms_by_their_keys(sampled):
    posterior = sampled("family")[1]
    draws, prior = posterior.idata["posterior"], posterior.idata["prior"]
    assert float(draws["beta_sampling"].sel(age=30).mean()) == pytest.approx(posterior.row("beta", age=30).estimate)
    assert float(draws["share"].sel(rule="2S").mean()) == pytest.approx(posterior.row("share", rule="2S").estimate)
    assert set(draws["share_by_year"].dims) == {"chain", "draw", "rule", "year"}
    assert "marriage_mean" in draws
    assert "marriage_mean" not in prior, "it has no prior"
    # The prior of the trend is its random walk, whose deviation is 0.2 in ten years, and not the wide range alone.
    walk = prior["log_pi_factor"].to_numpy()[0]
    assert np.std(walk[:, 2] - walk[:, 1]) == pytest.approx(0.19, rel=0.15)


def test_arviz_plots_the_traces_and_the_predictions(sampled):
    for name, terms in (("family", ["pi", "beta"]), ("births by groups", ["m"])):
        idata = sampled(name)[1].idata
        az.plot_trace(idata, var_names=terms)
        for group in ("prior", "posterior"):
            if ARVIZ_1:
                az.plot_ppc_dist(idata, group=f"{group}_predictive", kind="ecdf", num_samples=5)
            else:
                az.plot_ppc(idata, group=group, kind="cumulative", num_pp_samples=5)
    assert len(plt.get_fignums()) >= 6
    assert all(any(ax.has_data() for ax in plt.figure(number).axes) for number in plt.get_fignums())
    plt.close("all")


def test_leaving_out_clusters_costs_what_the_design_based_aic_says(sampled):
    model, posterior = sampled("marriage")
    fit = model.fit().estimates[None].criteria
    found = ff.compare({"marriage": posterior}).row("elpd").estimate
    assert fit.log_likelihood - found == pytest.approx(fit.aic / 2 + fit.log_likelihood, rel=0.2)
    with pytest.raises(ff.InputError, match="loo=True"):
        ff.compare({"without": sampled("reconception")[1]})
    with pytest.raises(ff.InputError, match="several groups"):
        sampled("births by groups")[0].sample(loo=True)


def test_sensitivity_names_what_a_tight_prior_drives_and_nothing_else(sampled, run, tmp_path):
    tight = ff.SinghYadava("varanasi").sample(priors={"m": (0.64, 0.66)})
    tight.save(tmp_path / "tight.json")
    rows = run(f"sensitivity {tmp_path}/tight.json --format json").rows.set_index(["term", "result"])
    assert rows.loc[("prior_sensitivity", "m"), "diagnosis"] == DRIVEN
    assert rows.loc[("prior_sensitivity", "alpha"), "diagnosis"] != DRIVEN
    assert "drive these estimates: m" in tight.summary()
    assert "drive these estimates: m" in tight.sensitivity().summary()
    own = az.psense(tight.idata) if ARVIZ_1 else az.psens(tight.idata)
    assert float(own["m"]) == pytest.approx(rows.loc[("prior_sensitivity", "m"), "estimate"], rel=0.02)
    for name in ("marriage", "births by groups"):
        found = sampled(name)[1].sensitivity().tidy()
        assert DRIVEN not in found.query("result in ['m', 'marriage_mean']")["diagnosis"].tolist()


def test_the_log_prior_is_that_of_the_stated_ranges(sampled):
    idata = sampled("births")[1].idata
    m, alpha = (idata["posterior"][name].to_numpy() for name in ("m", "alpha"))
    low, high = np.log([[0.1, 0.3 / 0.7], [4, 999]])
    densities = stats.norm.logpdf(
        np.log(np.dstack([m, alpha / (1 - alpha)])), (low + high) / 2, (high - low) / 3.919928
    )
    np.testing.assert_allclose(idata["log_prior"]["own"], densities.sum(axis=2), rtol=1e-5)


def test_a_projection_of_a_posterior_has_its_draws_by_scenario_and_year(sampled, run, tmp_path):
    posterior = sampled("family")[1]
    found = ff.project(posterior, ["fitted", "2C"], years=(2020, 2024))
    draws = found.idata["posterior"]
    assert dict(draws["births"].sizes) == {"chain": 4, "draw": 100, "rule": 2, "year": 5}
    assert float(draws["cohort_tfr"].sel(rule="2C").mean()) == pytest.approx(found.row("tfr", rule="2C").estimate)
    assert len(az.summary(found.idata, var_names=["births"])) == 10
    posterior.save(tmp_path / "posterior.json")
    level = f"{found.draws('period_tfr', year=2022)['fitted'].median():.6f}"
    events = f"--probability 'births[fitted]>births[2C]' --probability 'period_tfr<{level} by 2022'"
    rows = run(
        f"project {tmp_path}/posterior.json --rule fitted --rule 2C --years 2020-2022 {events} --format json"
    ).rows
    chances = rows.query("term == 'probability' and rule == 'fitted' and year == 2022")["estimate"]
    assert chances.tolist() == pytest.approx([1, 0.5], abs=0.02)


def test_what_a_group_sends_back_from_a_worker_holds_none_of_its_likelihood():
    model = ff.Nuptiality(ff.synthetic_survey(2000))
    found = GeneralPlan(model, Sampling(draws=10, sampler="importance")).sample(np.random.default_rng(0))
    assert b"Likelihood" not in pickle.dumps(found.groups)


def test_the_command_draws_a_fan_chart(sampled, run, tmp_path):
    sampled("family")[1].save(tmp_path / "posterior.json")
    command = "project posterior.json --rule fitted --rule 2C --years 2020-2024"
    assert "Wrote fan.svg" in run(f"{command} --figure fan.svg --figure-row births,rule=2C").err
    assert "Bands are 50%, 80% and 95% credible intervals" in (tmp_path / "fan.svg").read_text("utf-8")
    assert "Name its file with --figure" in run(f"{command} --figure-row births", status=2).err
    refused = run(f"{command} --figure fan.doc", status=2)
    assert (".png" in refused.err, refused.out) == (True, "")


def test_the_allowance_for_the_models_error_is_in_the_draws_beside_the_raw_ones(sampled):
    posterior = sampled("family")[1]
    draws, allowance = posterior.idata["posterior"], posterior.estimates[None].allowance
    assert allowance.level == pytest.approx(sampled("family")[0].fit().estimates[None].allowance.level, rel=0.3)
    assert float((draws["tfr"] - draws["tfr_sampling"]).std()) == pytest.approx(allowance.level, rel=0.05)
    beta, raw = (draws[name].sel(age=30) for name in ("beta", "beta_sampling"))
    assert np.hypot((beta - raw).std(), raw.std()) == pytest.approx(posterior.row("beta", age=30).se, rel=0.02)
    assert float(raw.std()) < 0.8 * float(beta.std())

    # Each draw has one error, which the posterior's own table, every scenario and every year share.
    rules = ["fitted", "2C", "2C:no-failure"]
    allowed, plain = (ff.project(posterior, rules, years=(2020, 2022), model_error=x) for x in (True, False))
    np.testing.assert_allclose(allowed.draws("tfr")["fitted"], draws["tfr"].to_numpy().ravel())
    first, last = (np.log(allowed.draws("tfr", year=x) / plain.draws("tfr", year=x)) for x in (2020, 2022))
    assert first.corrwith(last).min() > 0.999
    assert first["2C"].corr(first["2C:no-failure"]) > 0.95
