import numpy as np
import pytest

from fitfert.inference.ties import equivalent_solutions, extreme_draws

# A rate, then shares with two separate ties: the first and second, and the third and fourth.
TIES = np.array([[0, 1, -1, 0, 0, 0], [0, 0, 0, 1, -1, 0]]).T / np.sqrt(2)


def test_the_solutions_are_the_middle_and_the_ends():
    theta = np.array([3, 0.1, 0.3, 0.2, 0.1, 0.3])
    (middle, _), *ends = equivalent_solutions(theta, np.eye(6), TIES[:, :1])
    assert middle == pytest.approx([3, 0.2, 0.2, 0.2, 0.1, 0.3])
    assert sorted(point[1] for point, _ in ends) == pytest.approx([0, 0.4])


def test_draws_go_to_either_end_of_every_tie_and_keep_what_is_identified():
    rng = np.random.default_rng(0)
    draws = np.column_stack([rng.normal(size=2000), rng.dirichlet(np.ones(5), 2000)])
    moved = extreme_draws(draws, TIES, rng)
    identified = np.array([[1, 0, 0, 0, 0, 0], [0, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 0], [0, 0, 0, 0, 0, 1]]).T
    np.testing.assert_allclose(moved @ identified, draws @ identified, atol=1e-8)
    np.testing.assert_allclose((moved[:, 1:5] == 0).mean(axis=0), 0.5, atol=0.04)


def test_shares_too_small_for_the_solver_stay_valid():
    draws = np.array([[1, 1e-30, 1e-12, 1e-10, 0, 1 - 1.01e-10], [1, 1e-8, 1e-9, 0.5, 1e-20, 0.5 - 1.1e-8]])
    shares = extreme_draws(draws, TIES, np.random.default_rng(0))[:, 1:]
    assert (shares >= 0).all()
    assert shares.sum(axis=1) == pytest.approx(1, abs=1e-14)
