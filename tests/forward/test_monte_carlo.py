"""The microsimulation against the analytic models, and against results that can be worked out by hand."""

import os
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import fitfert as ff
from fitfert.forward.births import cohort_schedules
from fitfert.forward.monte_carlo import MonteCarlo
from fitfert.forward.process import processes

RULES = ["none", "2C", "3C", "4C", "1S1D", "2S", "1S2D", "2S1D", "2S2D", "3S1D", "1S1D/3", "2S1D/4", "2S/3"]
CHAPTER_IV = ff.Reproduction(
    0.6, 1.75, fecund=0.9, boy_mortality=0.11, girl_mortality=0.12, marriage={15: 0.4, 22: 0.3, 35: 0.3}
)
SIMPLE = ff.LifeCourse(fecundability=1.2, amenorrhoea=6, marriage=15, ages=(15, 49))


def tfr(course, rule="none", women=40_000):
    return ff.simulate(course, rule, women=women).row("tfr")


@pytest.fixture(scope="module")
def chapter_iv():
    return ff.simulate(CHAPTER_IV, RULES, women=100_000)


@pytest.mark.parametrize("rule", RULES)
def test_matrices_agree_with_chapter_iv(chapter_iv, rule):
    simulated = chapter_iv.matrix(rule)
    monthly, closed = (
        ff.birth_matrix(CHAPTER_IV, rule, method=method)[simulated.columns] for method in ("monthly", "closed")
    )
    assert list(simulated.columns) == [15, 22, 35]
    error = np.sqrt(monthly.to_numpy() / 30_000)  # Poisson, which also holds in cells with no birth
    assert (abs(simulated - monthly) <= 4 * error + 1e-4).all(axis=None)
    # A wait in whole months is half a month shorter on average, so each birth comes a little earlier.
    assert (abs(simulated - closed) <= 4 * error + 0.6 / 24).all(axis=None)
    np.testing.assert_allclose(simulated.sum(), closed.sum(), rtol=0.025)


def test_births_boys_and_missing_girls_agree_with_the_matrix_under_feticide():
    params = ff.Reproduction(
        0.8,
        {1.0: 0.3, 1.9: 0.7},
        fecund={15: 0.98, 30: 0.85, 45: 0.3},
        first_fecundability=0.5,
        boy_mortality=0.08,
        girl_mortality=0.12,
        feticide={"first": 0.02, "F": 0.2, "FF": 0.5, "MF": 0.1},
        marriage=ff.MarriageSchedule(19, 4, 0.95),
        ages=(10, 49),
    )
    process, rules = processes(params).groups[None], ["2C", "2S", "1S2C=0.5,2S1D/4=0.3,none=0.2"]
    engine = MonteCarlo(process, 400_000)
    simulated = engine.schedules([process.couples(rule) for rule in rules], process.feticide[0])
    for ours, exact in zip(simulated, cohort_schedules(process, rules), strict=True):
        for name in ("births", "boys", "missing"):
            rows, expected = getattr(ours, name), getattr(exact, name)[0]
            total = engine.uncertainty.summarise(rows.sum(axis=1))
            assert abs(total.estimate - expected.sum()) < 3.5 * total.se
            assert (abs(rows[0] - expected) < 4 * np.sqrt(expected / 400_000) + 1e-5).all()


def test_monte_carlo_errors_are_the_spread_between_seeds():
    runs = [ff.simulate(CHAPTER_IV, ["2C", "1S1D"], women=2000, seed=seed) for seed in range(40)]
    for term in ("tfr", "tfr_difference"):
        rows = [run.row(term, rule="1S1D") for run in runs]
        spread = np.std([row.estimate for row in rows], ddof=1)
        assert np.mean([row.se for row in rows]) == pytest.approx(spread, rel=0.3)


def test_rules_share_their_random_numbers(chapter_iv):
    assert (chapter_iv.matrix("3C") >= chapter_iv.matrix("2C")).all(axis=None)
    alone = ff.simulate(CHAPTER_IV, "2S", women=100_000)
    assert alone.row("tfr").estimate == chapter_iv.row("tfr", rule="2S").estimate


def test_the_number_of_threads_changes_nothing(monkeypatch):
    tables = []
    for cores in (1, 7):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, n=cores: range(n), raising=False)
        tables.append(ff.simulate(replace(SIMPLE, fecundability_cv=0.5), "2S", women=30_000, seed=3).tidy())
    assert tables[0].equals(tables[1])


def test_memory_stops_growing_and_progress_is_reported():
    def peak(women):
        calls = []
        tracemalloc.start()
        ff.simulate(CHAPTER_IV, "1C", women=women, progress=lambda *call: calls.append(call))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert calls[-1] == (women // 20_000,) * 2
        return most

    assert peak(4_000_000) < 1.5 * peak(1_000_000)


def test_losses_lengthen_the_interval_by_their_expected_cost():
    course = replace(SIMPLE, stillbirths=0.1, miscarriages=0.2, miscarriage_gestation={2: 0.5, 4: 0.5})
    wait = 1 / np.expm1(0.1)
    months_a_birth = (wait + 0.7 * (9 + 6) + 0.1 * (8 + 2) + 0.2 * (3 + 1)) / 0.7
    rate = ff.simulate(course, "none", women=40_000).row("asfr", age="35-39")
    assert rate.estimate == pytest.approx(12_000 / months_a_birth, abs=3.5 * rate.se)


def test_conception_follows_the_hazard_by_age():
    course = replace(SIMPLE, fecundability=0, first_fecundability={15: 0.0, 25: 0.1, 35: 0.0})
    found = tfr(course)
    assert found.estimate == pytest.approx(1 - np.exp(-1), abs=3.5 * found.se)


def test_women_differ_by_a_gamma_factor():
    found = tfr(replace(SIMPLE, fecundability=0.05, fecundability_cv=1.0), "1C")
    expected, _ = integrate.quad(lambda k: -np.expm1(-0.05 * k * 34.25) * stats.expon.pdf(k), 0, np.inf)
    assert found.estimate == pytest.approx(expected, abs=3.5 * found.se)


def test_conception_after_a_girl_has_its_own_chance():
    births = ff.simulate(replace(SIMPLE, girl_ratio=1.5), "2C", women=1000).survey("2C", 60_000).births
    births["wait"] = births.groupby("woman").birth_cmc.diff().shift(-1) - 15
    early = births[births.birth_cmc < 1441 - 150].dropna(subset="wait")
    chance = 1 / (1 + early.groupby("male").wait.mean())
    assert chance[0] / chance[1] == pytest.approx(1.5, abs=0.05)


def test_failures_come_at_their_share_of_fecundability():
    course = replace(SIMPLE, contraceptive_failure=0.1)
    rate = ff.simulate(course, "1C", women=40_000).row("asfr", age="40-44")
    assert rate.estimate == pytest.approx(12_000 / (15 + 1 / np.expm1(0.01)), abs=3.5 * rate.se)


@pytest.mark.parametrize(("resume", "births"), [(False, 1), (True, 1 / 0.8)])
def test_a_late_death_is_replaced_only_by_couples_who_resume(resume, births):
    late = {2: 0.0, 3: 0.2}
    found = tfr(replace(SIMPLE, boy_mortality=late, girl_mortality=late, resume=resume), "1C")
    assert found.estimate == pytest.approx(births, abs=3.5 * found.se + 1e-9)


def test_resuming_starts_at_the_death_with_a_fresh_wait():
    at_three = {35 / 12: 0.0, 3: 1.0}
    course = replace(SIMPLE, boy_mortality=at_three, girl_mortality=at_three, resume=True)
    rate = ff.simulate(replace(course, marriage=ff.MarriageSchedule(17, 2)), "1C").row("asfr", age="45-49")
    assert rate.estimate == pytest.approx(12_000 / (35 + 9 + 1 / np.expm1(0.1)), abs=3.5 * rate.se)


def test_a_fecund_share_that_rises_cannot_be_simulated():
    with pytest.raises(ff.InputError, match="rises with age"):
        ff.simulate(ff.Reproduction(0.6, 1.75, fecund={15: 0.5, 20: 0.9}), "2C")
