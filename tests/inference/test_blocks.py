"""Models made of parts: several sets of shares, a penalty, and the finite differences."""

import numpy as np
import pytest
from scipy import sparse

from fitfert.core.derivatives import for_each_row, jacobian
from fitfert.inference.blocks import Parameter, Shares, fix, parameters_of
from fitfert.inference.estimation import fit_likelihood
from fitfert.inference.likelihood import CellLikelihood, Likelihood
from fitfert.survey.design import Design

COUNTS = np.array([50.0, 30, 20, 120, 80])


class TwoTables(CellLikelihood):
    def __init__(self, fixed=None):
        self.blocks = Shares("colour", "label", dict.fromkeys("rgb", 1)), Shares("side", "label", {"l": 1, "r": 3})
        self.parameters = fix(parameters_of(*self.blocks), fixed or {})
        self.tally, self.design = sparse.csr_array(COUNTS[None]), None

    def log_cells(self, theta):
        return np.log(np.maximum(theta, 1e-300))


def test_each_set_of_shares_sums_to_one_and_has_multinomial_errors():
    rows = fit_likelihood(TwoTables()).rows
    totals = np.array([100, 100, 100, 200, 200])
    shares = COUNTS / totals
    assert [(row["term"], row["label"]) for row in rows][2:4] == [("colour", "b"), ("side", "l")]
    np.testing.assert_allclose([row["estimate"] for row in rows], shares, atol=1e-6)
    np.testing.assert_allclose([row["se"] for row in rows], np.sqrt(shares * (1 - shares) / totals), rtol=0.02)


def test_fixing_a_share_leaves_the_other_set_alone():
    rows = fit_likelihood(TwoTables({"colour[r]": 0.75})).rows
    np.testing.assert_allclose([row["estimate"] for row in rows], [0.75, 0.15, 0.1, 0.6, 0.4], atol=1e-6)


class ShrunkMean(Likelihood):
    """A sum over observations, with no cells, and a penalty that is a normal prior of deviation 0.1."""

    def __init__(self, x):
        self.x, self.design, self.parameters = x, Design.of(len(x)), [Parameter("mean", 0, -100, 100, "linear")]

    observations = property(lambda self: len(self.x))
    data_key = property(lambda self: self.x)

    def value(self, theta):
        return -((self.x - theta[0]) ** 2).sum() / 2

    def scores(self, theta):
        return self.x[:, None] - theta

    def penalty(self, theta):
        return 10 * theta, np.array([[10.0]])


def test_a_penalty_acts_as_a_prior_on_the_estimate_and_its_error():
    x = np.random.default_rng(0).standard_normal(100)
    x = 1 + (x - x.mean()) / x.std(ddof=1)
    (row,) = fit_likelihood(ShrunkMean(x)).rows
    assert row["estimate"] == pytest.approx(0.5, abs=1e-6)
    assert row["se"] == pytest.approx(200**-0.5, rel=1e-4)


@pytest.mark.parametrize("x", [0.0, 0.5, 1.0])
@pytest.mark.parametrize(("central", "error"), [(True, 1e-7), (False, 1e-3)])
def test_finite_differences_stay_within_bounds(x, central, error):
    def function(point):
        assert 0 <= point[0] <= 1
        return np.exp(point[0] * np.array([1, 2]))

    value, found = jacobian(for_each_row(function), np.array([x, 7]), [1e-4, 0], (0, [1, 9]), central=central)
    np.testing.assert_allclose(found, [value * [1, 2], [0, 0]], rtol=error)
