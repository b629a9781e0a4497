from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fitfert as ff
from benchmarks import bayes_calibration
from benchmarks.coverage_selection import SELECTING

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
ETA, SD = np.linspace(-3, 3, 601), np.log(3) / 1.959964


def likelihood(boys, girls, eta=ETA):
    return stats.binom.pmf(boys, boys + girls, 106 / (106 + 100 * np.exp(eta)))


@pytest.mark.lengthy
def test_a_large_clustered_sample_agrees_with_its_likelihood_fit(sound):
    model = ff.Feticide(ff.synthetic_survey(100_000, truth=replace(SELECTING, rules="2S=0.3,none=0.7", clustering=0.2)))
    posterior, fit = sound(model.sample()), model.fit()
    for earlier in ("all", "first", "F", "FF"):
        found, expected = (x.row("delta", earlier=earlier) for x in (posterior, fit))
        assert found.estimate == pytest.approx(expected.estimate, abs=0.2 * expected.se)
        assert found.se > 0.93 * expected.se
    assert posterior.row("delta", earlier="all").se == pytest.approx(fit.row("delta", earlier="all").se, rel=0.1)
    found, expected = (ff.missing_girls(x, 1e6).row("missing_girls") for x in (posterior, fit))
    numbers = ["estimate", "lower", "upper"]
    assert found[numbers].tolist() == pytest.approx(expected[numbers].tolist(), abs=0.5 * expected.se)
    with pytest.raises(ff.InputError, match="clustered"):
        ff.compare({"survey": posterior})


@pytest.mark.lengthy
def test_colombia_and_the_demo_sample_cleanly_and_delta_may_be_negative(colombia, synthetic, sound):
    model = ff.Feticide(colombia)
    found, expected = (x.row("delta", earlier="all") for x in (sound(model.sample()), model.fit()))
    assert found.lower == pytest.approx(expected.lower, abs=0.5 * expected.se)
    assert found.lower < 0
    assert sound(ff.Feticide(synthetic).sample()).row("delta", earlier="FF").probability > 0.99


def test_a_prior_mass_at_zero_gives_the_bayes_factor():
    posterior = ff.Feticide(pd.DataFrame({"boys": [552], "girls": [448]})).sample(null_prior=0.5)
    other = likelihood(552, 448) @ stats.norm.pdf(ETA, 0, SD) * 0.01
    null = likelihood(552, 448, 0)
    assert posterior.row("delta").null_probability == pytest.approx(null / (null + other), abs=0.03)


@pytest.mark.lengthy
def test_an_uncertain_natural_ratio_adds_its_variance():
    posterior = ff.Feticide(pd.DataFrame({"boys": [5_300_000], "girls": [5_000_000]})).sample(natural_ratio_sd=1)
    assert posterior.row("delta").se == pytest.approx(1 / 106, rel=0.07)


@pytest.mark.lengthy
def test_the_pooled_posterior_agrees_with_a_grid(sound):
    boys, girls = np.array([60, 300, 3, 55]), np.array([40, 290, 0, 60])
    posterior = sound(
        ff.Feticide(pd.DataFrame({"state": list("ABCD"), "boys": boys, "girls": girls}), by="state").sample()
    )
    mu, tau = (x.ravel()[:, None] for x in np.meshgrid(np.linspace(-1.5, 1.5, 91), np.linspace(0.01, 1.21, 61)))
    kernel, states = (
        special.softmax(stats.norm.logpdf(ETA, mu, tau), axis=1),
        likelihood(boys[:, None], girls[:, None]),
    )
    weight = (stats.norm.pdf(mu, 0, SD) * stats.norm.pdf(tau, 0, SD / 2))[:, 0] * (kernel @ states.T).prod(axis=1)
    for state, own in zip("ABCD", states, strict=True):
        density, delta = (weight / (kernel @ own)) @ kernel * own, 1 - np.exp(ETA)
        mean = np.average(delta, weights=density)
        sd = np.sqrt(np.average((delta - mean) ** 2, weights=density))
        assert posterior.row("delta", state=state).estimate == pytest.approx(mean, abs=0.1 * sd)
        assert posterior.row("delta", state=state).se == pytest.approx(sd, rel=0.15)


@pytest.mark.lengthy
def test_a_short_pooled_chain_draws_a_thin_state_towards_the_others():
    table = pd.DataFrame({"state": list("ABCD"), "boys": [5150, 5140, 5160, 60], "girls": [4850, 4860, 4840, 40]})
    model = ff.Feticide(table, by="state")
    pooled, alone = (x.row("delta", state="D") for x in (model.sample(draws=200, tune=200, chains=1), model.fit()))
    assert alone.estimate == pytest.approx(1 - 1.06 * 40 / 60)
    assert -0.02 < pooled.estimate < alone.estimate / 2
    assert pooled.se < alone.se


@pytest.mark.lengthy
def test_pooling_cuts_the_error_in_30_thin_states_by_a_third():
    found = bayes_calibration.pooling(seed=0)
    assert found["pooled"] < 2 / 3 * found["alone"]
    assert found["covered"] >= 0.85


def test_a_table_with_no_counts_cannot_be_sampled():
    with pytest.raises(ff.InputError, match="number of births"):
        ff.Feticide("biswas_dihidar_table_2", by="state").sample()
