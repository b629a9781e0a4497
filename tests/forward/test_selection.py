import numpy as np
import pandas as pd
import pytest

import fitfert as ff

ALPHA = 106 / 206


def test_missing_girls_match_table_4_and_correct_its_last_column():
    for row in ff.load_dataset("biswas_dihidar_table_4").itertuples():
        found = ff.missing_girls(row.delta, 1e9, convention="paper")
        assert found.row("missing_girls").estimate == pytest.approx(row.missing_girls_per_billion, abs=5)
    assert ff.missing_girls(0.005, 1).row("girls_per_1000_boys").estimate == pytest.approx(938.68, abs=0.005)


def test_from_live_births_the_missing_girls_are_the_shortfall_against_boys():
    fit = ff.Feticide(pd.DataFrame({"boys": [5500], "girls": [4500]})).fit()
    row, delta = ff.missing_girls(fit, 10_000).row("missing_girls"), fit.row("delta")
    assert row.estimate == pytest.approx(5500 / 1.06 - 4500)
    assert row.upper == pytest.approx(ff.missing_girls(delta.upper, 10_000).row("missing_girls").estimate)
    ratio = ff.missing_girls(fit, 1).row("girls_per_1000_boys")
    expected = [4500 / 5.5, 1000 * (1 - delta.upper) / 1.06, 1000 * (1 - delta.lower) / 1.06]
    assert ratio[["estimate", "lower", "upper"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("boys", "girls", "share"), [(0.068, 0.064, 0.5158387), (0.064, 0.068, 0.5179776)])
def test_the_share_male_at_one_and_the_gap_that_it_implies(boys, girls, share):
    found = ff.male_share_by_age(1 / 107, {"male": [boys], "female": [girls]})
    assert found.tidy()["estimate"].tolist() == pytest.approx([107 / 207, share], abs=5e-8)
    kept, dead = (1 - ALPHA) * 106 / 107 * share, ALPHA * (1 - share)
    equation_5 = (2 - boys - girls) * (kept - dead) / (kept + dead)
    gap = ff.infant_mortality_gap(1 / 107, share, 0.066).row("infant_mortality_gap").estimate
    assert gap == pytest.approx(equation_5, abs=1e-12)
    assert gap == pytest.approx(girls - boys, abs=1e-6)


def test_a_life_table_follows_the_recurrence_of_equation_6():
    ages, rates = [0, 1, 5, 15, 45, 65], np.array([0.04, 0.002, 0.0007, 0.002, 0.01, 0.07])
    table = ff.LifeTable.from_abridged(ages, female=rates, male=1.2 * rates)
    share, (girls, boys) = (
        ff.male_share_by_age(0.02, table).tidy()["estimate"].to_numpy(),
        np.exp(-table.hazard[:, :100]),
    )
    np.testing.assert_allclose(share[1:], share[:-1] * boys / (share[:-1] * boys + (1 - share[:-1]) * girls))


def test_the_life_expectancy_relation_keeps_its_half():
    male, female = ff.life_expectancy_at_one(61.6, 0.064), ff.life_expectancy_at_one(63.3, 0.068)
    assert ff.life_expectancy_at_one(61.6, 0.06726) == pytest.approx(65.0, abs=0.05)
    gap = ff.life_expectancy_gap(1 / 107, 0.5179776, 0.066, male=male, female=female)
    assert gap.row("life_expectancy_gap").estimate == pytest.approx(63.3 - 61.6, abs=1e-4)
