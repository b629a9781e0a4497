"""The fit to tables: its sums against simulated women, what it recovers and admits, and what it feeds."""

from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fitfert as ff
from benchmarks.bench import FIXED, true_values
from fitfert.forward.births import cohort_schedules
from fitfert.models.tables.kinds import usual_table

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
RULES = "1C,2C,3C,4C,1S,1S2C,2S,none"
INDIA = ["srs_rates", "un_india_married"]
TRUTH = ff.SyntheticTruth(girl_ratio=1, feticide=0, girl_mortality=0.05, urban_contrast=0, failure=0.01)


def covers(row, truth):
    return row.lower <= truth <= row.upper


@pytest.fixture(scope="module")
def tables():
    return ff.tabulate(ff.synthetic_survey(60_000, truth=TRUTH))


@pytest.fixture(scope="module")
def fit(tables):
    return ff.FamilyTables(tables, "2C,3C,1S2C,1S1D,2S,none").fit()


@pytest.fixture(scope="module")
def india():
    return ff.FamilyTables(INDIA, group="Total", women=2_000_000).fit()


@pytest.fixture(scope="module")
def at_the_truth(tables):
    """The likelihood, and the true parameters. Nothing changes over time, and nobody gives up."""
    names = ("pi", "pi_first", "rest_mean", "rest_shape", "beta_15", "sterility_hazard", "sterility_slope", "failure")
    fixed = {name: getattr(TRUTH, name) for name in names} | dict(
        zip(map(str, TRUTH.mixture.rules), TRUTH.mixture.shares, strict=True)
    )
    fixed |= {"pi_spread": 0, "giving_up_age": 70, "twins": 0, "premarital_level": -30, "child_mortality": 0.05}
    fixed |= {"marriage_mean": 19.5, "marriage_sd": 3.8, "ever_married": 0.98}
    likelihood = ff.FamilyTables(tables, TRUTH.mixture.rules, fixed=fixed).builders()[None]()
    return likelihood, likelihood.model.batch(likelihood.scale.natural(np.zeros((1, likelihood.free.sum()))))


def test_the_sums_are_those_of_simulated_women(at_the_truth):
    likelihood, estimates = at_the_truth
    for table, ((cells,), _) in zip(likelihood.tables, likelihood.sums(estimates, likelihood.tables), strict=True):
        se = np.sqrt(np.maximum(cells * (1 - cells), 1e-4) / table.size)
        assert (np.abs(table.printed - cells) < 3.5 * se + 0.02 * cells).all(), table.subject


def test_steady_rates_are_those_of_the_projected_cohort(at_the_truth):
    likelihood, estimates = at_the_truth
    [(cells, _)] = likelihood.sums(estimates, [usual_table("rates", 2020)])
    [schedule] = cohort_schedules(likelihood.model.spec.process(estimates), ["fitted"])
    assert cells[0] == pytest.approx(schedule.births[0, 5:].reshape(7, 5).mean(axis=1), abs=0.002)


def test_the_truth_is_recovered(fit, at_the_truth):
    likelihood, estimates = at_the_truth
    process = likelihood.model.spec.process(estimates)
    tfr, twin = (x.births.sum() for x in cohort_schedules(process, [process.fitted, process.fitted.twin]))
    truths = {"tfr": tfr, "preference_effect": tfr - twin, "pi": TRUTH.pi, "marriage_mean": 19.5}
    assert [
        name for name, x in truths.items() if not covers(fit.row(name), x) or fit.row(name).flag != "estimated"
    ] == []
    assert covers(fit.row("share", rule="2C"), 0.3)
    sampling = ff.project(fit, model_error=False).row("tfr", rule="fitted")
    assert sampling.upper / sampling.lower < 1.4
    assert fit.row("tfr").lower < sampling.lower < sampling.upper < fit.row("tfr").upper
    assert not fit.warnings
    assert fit.intervals.allows_for == ("sampling", "model")


def test_chi_square_adds_up_by_table(fit):
    found = fit.gof().statistics
    assert found["p_value"] > 0.01
    assert len(found["tables"]) == 7
    assert sum(x["chi2"] for x in found["tables"]) == pytest.approx(found["chi2"])
    assert sum(x["df"] for x in found["tables"]) == pytest.approx(found["df"], abs=0.4)


def test_a_table_that_the_model_cannot_make_is_a_poor_fit(tables):
    zigzag = tables["rates"].assign(asfr=tables["rates"]["asfr"] * [1, 0.7, 1.4, 0.7, 1.4, 1, 1])
    poor = ff.FamilyTables([zigzag, tables["marriage"]], RULES).fit()
    assert [note.kind for note in poor.warnings] == ["poor_fit"]
    assert (poor.gof().p_value < 1e-6, poor.gof().statistics["grade"]) == (True, "poor")


def test_a_population_without_rules_or_preference():
    population = FIXED["no rules, changing"].null_twin()
    found = ff.FamilyTables(ff.tabulate(population.survey(60_000, 1))).fit()
    assert covers(found.row("tfr"), true_values(population, 40_000).tfr)
    assert covers(found.row("preference_effect"), 0)
    assert found.row("preference_effect").estimate < 0.04


def test_the_srs_is_reproduced_and_what_it_cannot_show_is_said(india):
    row = india.row("period_tfr", year=2024)
    assert covers(row, 1.88)
    assert row.upper - row.lower < 0.4
    assert (india.row("pi").flag, india.row("marriage_mean").flag) == ("assumed", "estimated")
    assert "preference_effect" not in india.terms
    assert {note.values.get("missing") for note in india.remarks} >= {"intervals", "progression"}
    assert any("is assumed in any projection" in note for note in ff.project(india, "fitted:size-only").notes)


def test_the_srs_orders_conflict(india):
    found = ff.FamilyTables([*INDIA, "srs_orders"], RULES, group="Total", women=2_000_000).fit()
    assert "1.25 first births a woman" in found.warnings[0]
    assert found.row("tfr_without", table="orders").estimate == pytest.approx(india.row("tfr").estimate, abs=0.05)
    assert found.row("tfr_without", table="rates").estimate < found.row("tfr").estimate < india.row("tfr").estimate


def test_a_borrowed_table_gives_sex_preference_alone(india):
    found = ff.FamilyTables(INDIA, group="Total", borrow="nfhs_progression_pooled").fit()
    assert found.row("preference_effect").lower > 0
    assert found.row("tfr").estimate == pytest.approx(india.row("tfr").estimate, abs=0.08)
    assert any("borrowed" in note for note in ff.project(found, "2C").notes)
    with pytest.raises(ff.InputError, match="no test of fit"):
        found.gof()


def test_it_is_saved_compared_tabled_and_drawn(fit, tables, tmp_path):
    fit.save(tmp_path / "fit.json")
    again = ff.load(tmp_path / "fit.json")
    assert again.summary(details=True) == fit.summary(details=True)
    assert ff.project(again).row("tfr").upper == pytest.approx(fit.row("tfr").upper, rel=1e-3)
    assert (
        ff.compare({"sizes": ff.FamilyTables(tables, "2C,3C,none").fit(), "sexes": fit}).tidy()["model"][0] == "sexes"
    )
    assert "[assumed]" in str(ff.paper_table([again]))
    assert "printed tables" in again.methods()
    for keys in ({}, {"term": "fitted_parity"}, {"kind": "gof"}, {"kind": "period_tfr"}, {"kind": "beta"}):
        plt.close(again.plot(**keys).figure)


def test_a_steady_population_is_forecast_to_stay(fit, at_the_truth):
    """The implied women, followed by the forecast's own code, go on having the cohort's births."""
    model = replace(fit.fitted_model, settings=at_the_truth[0].model.spec.settings() | {"widowhood": False})
    exact = at_the_truth[1]
    point = replace(exact, draws=None, solutions=((exact.values[0], np.zeros((len(exact.names),) * 2)),))
    steady = replace(fit, fitted_model=replace(model, estimates={None: point}), curves=fit.curves[:1])
    tfr = ff.forecast(steady, rules="held").tidy().query("term == 'tfr'")["estimate"]
    schedule = cohort_schedules(model.specification.process(exact), ["fitted"])[0]
    assert tfr.tolist() == pytest.approx([schedule.births[0, 5:].sum()] * 10, rel=0.012)


def test_the_commands(run):
    command = "fit tables srs_rates un_india_married --rules 1C,2C,3C,none --format json"
    tfr = run(command).rows.query("term == 'period_tfr'").set_index("group")["estimate"]
    assert tfr.to_dict() == pytest.approx({"Total": 1.88, "Rural": 2.09, "Urban": 1.49}, abs=0.05)
    run(f"{command} --group Urban --save fit.json")
    coming = run("forecast fit.json --horizon 1 --format json").rows.query("term == 'tfr' and year == 2025")
    assert coming["estimate"].item() == pytest.approx(1.49, abs=0.04)
    run("forecast fit.json --horizon 2 --figure fan.svg")
    assert "Each direct rate" not in Path("fan.svg").read_text("utf-8")  # the printed one is of a single year
    assert "earlier --year" in run("forecast --fit fit.json --backtest 5", status=2).err


@pytest.mark.lengthy
def test_the_report(india, tmp_path):
    page = ff.write_report(india, tmp_path / "report.html", country="India").read_text("utf-8")
    assert all(words in page for words in ("births per woman in 2024", "Population in 2044", "[assumed]", "<svg"))
    assert "Not estimated" not in page
