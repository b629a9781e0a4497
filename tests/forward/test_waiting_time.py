import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import fitfert as ff

PAPER = {"stay_fecund": 0.96, "male_share": 0.5}
CASE = ["horizon", "fecundability", "rest"]


def test_every_reference_case_matches(reference):
    cases = pd.read_csv(reference / "waiting_times.csv")
    assert len(cases) == 48
    for _, case in cases.iterrows():
        wait = ff.waiting_time(case["rule"], **case[CASE], **PAPER)
        for name in ("mean", "sd", "satisfied", "truncation_bias"):
            assert getattr(wait, name) == pytest.approx(case[name], abs=1e-8, rel=0)


def test_the_printed_tables_differ_only_by_their_errata(reference):
    """The shares are also printed up to two units out in their fourth decimal."""
    exact, wrong = pd.read_csv(reference / "waiting_times.csv"), []
    tables = [(1, "satisfied", 2.5e-4), (1, "mean", 0.011), (2, "sd", 0.011), (3, "truncation_bias", 0.011)]
    for number, column, rounding in tables:
        printed = ff.load_dataset(f"pathak_saxena_table_{number}")
        both = printed.assign(horizon=printed.get("horizon", np.inf) * 1.0).merge(exact, on=["rule", *CASE])
        assert len(both) == len(printed)
        wrong += both[f"{column}_x"][(both[f"{column}_x"] - both[f"{column}_y"]).abs() > rounding].tolist()
    assert wrong == [0.20124, 0.8996, 3.49, 3.32, 3.32]


def test_a_direct_simulation_agrees_for_a_mixture_with_two_rests():
    rng, couples, staying = np.random.default_rng(0), 200_000, [0.98, 0.9]
    rest, sons_only = rng.choice([1, 2], couples, p=[0.4, 0.6]), rng.random(couples) < 0.3
    times = 0.75 + np.cumsum(rng.exponential(2, (couples, 12)), axis=1) + np.arange(12) * rest[:, None]
    sons = np.cumsum(rng.random((couples, 12)) < 0.5, axis=1)
    met = np.where(sons_only[:, None], sons >= 2, np.arange(1, 13) >= 2)
    last = met.argmax(axis=1)
    wait = times[np.arange(couples), last]
    done = met.any(axis=1) & (wait <= 12) & (rng.random(couples) < 0.98 * 0.9 ** (last - 1.0))
    found = ff.waiting_time(
        "2S=0.3,2C=0.7",
        fecundability=0.5,
        rest={1: 0.4, 2: 0.6},
        horizon=12,
        stay_fecund=staying,
        male_share=0.5,
    )
    assert found.satisfied == pytest.approx(done.mean(), abs=0.004)
    assert [found.mean, found.sd, found.quantile(0.5)] == pytest.approx(
        [wait[done].mean(), wait[done].std(), np.median(wait[done])], abs=0.025
    )
    assert found.parity[3] == pytest.approx((last[done] == 2).mean(), abs=0.004)


@pytest.mark.parametrize("horizon", [8, np.inf])
def test_density_distribution_and_quantiles_agree(horizon):
    wait = ff.waiting_time("1S1D", fecundability=0.4, rest=1.25, horizon=horizon, **PAPER)
    assert integrate.quad(wait.pdf, 0, 6, points=[2, 3.25, 4.5, 5.75])[0] == pytest.approx(wait.cdf(6))
    np.testing.assert_allclose(wait.cdf(wait.quantile([0.01, 0.5, 0.999])), [0.01, 0.5, 0.999], atol=1e-9)
    assert (wait.cdf(0), wait.cdf(np.inf), wait.parity.sum()) == pytest.approx((0, 1, 1))


def test_a_count_fit_supplies_m_and_multiplies_by_alpha_once():
    fit = ff.SinghYadava("varanasi").fit(compare=False)
    m, alpha, wait = fit.row("m"), fit.row("alpha"), ff.waiting_time("3C", fit)
    assert (wait.satisfied, wait.row("satisfied").se) == pytest.approx((alpha.estimate, alpha.se), rel=1e-4)
    assert wait.mean == pytest.approx(0.75 + 2 * 1.45 + 3 / m.estimate)
    assert wait.row("mean").se == pytest.approx(3 * m.se / m.estimate**2, rel=1e-3)


@pytest.mark.parametrize("rule", ["1S1D/3", "2S", "2C=0.5,none=0.5"])
def test_the_monthly_model_agrees_up_to_rounding(rule):
    params = ff.Reproduction(0.6, 1.25, fecund=0.9, male_share=0.5, boy_mortality=0.1, marriage=15)
    monthly = ff.waiting_time(rule, params, horizon=25)
    closed = ff.waiting_time(rule, fecundability=0.6, rest=1.25, horizon=25, male_share=0.5, boy_mortality=0.1)
    assert monthly.satisfied == pytest.approx(0.9 * closed.satisfied, abs=0.003)
    assert monthly.mean == pytest.approx(closed.mean, abs=closed.row("mean_parity").estimate / 24)
    assert monthly.parity[2] == pytest.approx(closed.parity[2], abs=0.003)


def test_steady_marriages_lead_to_a_steady_flow_of_satisfied_couples():
    wait = ff.waiting_time("2C", fecundability=0.6, rest=1.25, horizon=15, **PAPER)
    steady = wait.newly_satisfied(dict.fromkeys(range(2000, 2021), 1000))
    assert steady.row("newly_satisfied", year=2001).estimate == 0
    assert steady.row("newly_satisfied", year=2020).estimate == pytest.approx(1000 * wait.satisfied)
    cohort = wait.newly_satisfied({2000: 1000}, until=2020).tidy()
    assert np.average(cohort["year"] - 2000, weights=cohort["estimate"]) == pytest.approx(wait.mean, abs=0.01)


@pytest.mark.parametrize(("rule", "horizon"), [("none", np.inf), ("4C", 2)])
def test_a_rule_that_nobody_meets_says_so(rule, horizon):
    wait = ff.waiting_time(rule, fecundability=0.6, rest=1.25, horizon=horizon)
    assert wait.satisfied == 0
    assert "No couple" in wait.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"rest": None}, "needs a fecundability and a postpartum period"),
        ({"horizon": -1}, "horizon"),
        ({"stay_fecund": 1.1}, "stay_fecund"),
        ({"marriage_age": 18}, "does not apply"),
        ({"source": ff.Reproduction(0.6, 1.75)}, "comes from"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ff.InputError, match=cause):
        ff.waiting_time("2C", **{"fecundability": 0.6, "rest": 1.25} | arguments)
