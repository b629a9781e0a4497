import numpy as np
import pytest

from fitfert.core.uncertainty import Uncertainty, delta_rows


def test_delta_rows_carry_a_covariance_through_a_function():
    estimate, covariance = np.array([2.0, 300.0, 1.0]), np.array([[0.01, 0.2, 0], [0.2, 25, 0], [0, 0, 0]])
    rows = delta_rows(estimate, covariance)
    bands, slope = Uncertainty("delta").summarise(rows[:, 0] * rows[:, 1]), np.array([300, 2, 0])
    assert bands.se == pytest.approx(np.sqrt(slope @ covariance @ slope), rel=1e-4)
    assert bands.upper == pytest.approx(600 + 1.959964 * bands.se)


def test_limits_and_the_error_cover_every_equivalent_solution():
    rows = np.vstack([delta_rows(np.array([x]), np.eye(1)) for x in (5.0, 0.0, 10.0)])
    bands = Uncertainty("delta", solutions=3).summarise(rows[:, 0])
    assert list(bands) == pytest.approx([5, 6.96 / 1.96, -1.96, 11.96], abs=1e-3)


def test_limits_reach_a_corner_that_is_not_among_the_solutions():
    """Two ties make a square, of which three corners are listed."""
    shares = np.array([[0.25, 0.25, 0.25, 0.25], [0, 0.5, 0, 0.5], [0.5, 0, 0.5, 0], [0, 0.5, 0.5, 0]])
    rows = np.vstack([delta_rows(x, np.zeros((4, 4))) for x in shares])
    bands = Uncertainty("delta", solutions=4, tied=shares).summarise(rows[:, 0] - 2 * rows[:, 2])
    assert (bands.lower, bands.upper) == pytest.approx((-1, 0.5))


def test_steps_from_a_boundary_stay_inside_it():
    covariance = np.array([[1, -0.8], [-0.8, 1]])
    rows = delta_rows(np.zeros(2), covariance, inward=np.ones(2))
    assert rows.min() >= 0
    assert Uncertainty("delta", base=1).summarise(rows.clip(0).sum(axis=1)).se == pytest.approx(0.4**0.5)


def test_few_degrees_of_freedom_widen_the_limits():
    rows = delta_rows(np.zeros(1), np.eye(1))[:, 0]
    assert Uncertainty("delta", df=4).summarise(rows).upper == pytest.approx(2.776, abs=1e-3)
