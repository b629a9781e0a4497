from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fitfert as ff
from fitfert.forward import birth_intervals
from fitfert.forward.births import cohort_schedules
from fitfert.forward.process import processes

THESIS = ff.Reproduction(0.6, 1.75, 1.0, 105 / 205, 0.11, 0.12)


def test_the_closed_form_matches_the_reference(reference):
    expected = pd.read_csv(reference / "birth_probabilities.csv", index_col=0)
    for rule in expected:
        matrix = ff.birth_matrix(THESIS, rule)
        assert (list(matrix.index), list(matrix.columns)) == (list(range(15, 45)), list(range(15, 36)))
        np.testing.assert_allclose(matrix[15], expected[rule], atol=1e-9, rtol=0)
        np.testing.assert_allclose(matrix[25], [0] * 10 + list(expected[rule][:20]), atol=1e-9, rtol=0)


@pytest.mark.parametrize("rule", ["none", "2C", "2S1D/4", "3S1D", "1S1D=0.4,2C=0.6"])
def test_the_two_paths_agree_up_to_monthly_rounding(rule):
    closed, monthly = (ff.birth_matrix(THESIS, rule, method=method) for method in ("closed", "monthly"))
    np.testing.assert_allclose(monthly.iloc[0], closed.iloc[0], atol=1e-8)
    np.testing.assert_allclose(monthly, closed, atol=0.006)
    # A wait in whole months is half a month shorter, out of a cycle of 41.
    np.testing.assert_allclose(monthly.sum(), closed.sum(), rtol=0.5 / 40)


def test_the_monthly_path_is_a_plain_convolution():
    params = ff.Reproduction(0.8, {1: 0.5, 2: 0.5}, first_fecundability=1.3, ages=(10, 49))
    rest = birth_intervals.fixed_rest(np.array([3, 15]), np.array([0.5, 0.5]))
    first = birth_intervals.interval(np.eye(480)[0], birth_intervals.monthly_chance(1.3))
    later = birth_intervals.interval(rest, birth_intervals.monthly_chance(0.8))
    second = np.convolve(first, later)[:480]
    births = first + second + np.convolve(second, later)[:480]
    np.testing.assert_allclose(ff.birth_matrix(params, "3C")[10], births.reshape(40, 12).sum(axis=1), atol=1e-7)


@given(st.floats(0, 1))
def test_a_mixture_is_the_mean_of_its_rules(share):
    parts = [ff.birth_matrix(THESIS, rule, marriage_ages=[18]) for rule in ("2S", "none")]
    mixed = ff.birth_matrix(THESIS, {"2S": share, "none": 1 - share}, marriage_ages=[18])
    np.testing.assert_allclose(mixed, share * parts[0] + (1 - share) * parts[1], atol=1e-12)


def test_with_no_deaths_and_time_enough_family_sizes_are_the_textbook_ones():
    quick = ff.Reproduction(50, 0.75, male_share=0.5)
    sizes = [ff.birth_matrix(quick, rule)[15].sum() for rule in ("2C", "1S", "1S1D", "2S")]
    assert sizes == pytest.approx([2, 2, 3, 4], abs=1e-6)


def test_beta_multiplies_at_the_age_of_birth_in_the_closed_form():
    beta = np.linspace(1, 0.4, 30)
    scaled = ff.birth_matrix(replace(THESIS, fecund=list(beta)), "2S")
    np.testing.assert_allclose(scaled, beta[:, None] * ff.birth_matrix(THESIS, "2S").to_numpy(), atol=1e-12)


def test_a_cohorts_rates_weight_the_matrix_by_age_at_marriage():
    shares = {15: 0.3, 18: 0.5, 24: 0.1}
    [schedule] = cohort_schedules(processes(replace(THESIS, marriage=shares)).groups[None], ["2S1D"])
    expected = ff.birth_matrix(THESIS, "2S1D")[list(shares)] @ pd.Series(shares)
    np.testing.assert_allclose(schedule.births[0, 5:35], expected, atol=1e-7)


def test_feticide_gives_the_sex_ratio_of_equation_one():
    [schedule] = cohort_schedules(processes(replace(THESIS, feticide=0.2)).groups[None], ["1S1D"])
    assert schedule.boys.sum() / schedule.births.sum() == pytest.approx(105 / (105 + 80))


def test_what_cannot_be_done_is_refused():
    with pytest.raises(ff.InputError, match="needs a family fit"):
        ff.birth_matrix(THESIS)
    with pytest.raises(ff.InputError, match="closed form"):
        ff.birth_matrix(replace(THESIS, feticide=0.1), "2C", method="closed")
    with pytest.raises(ff.InputError, match="family fit"):
        ff.birth_matrix(ff.SinghYadava("varanasi").fit(compare=False), "2C")
