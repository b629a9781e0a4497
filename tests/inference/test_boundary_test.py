import numpy as np
import pytest
from scipy import stats

from fitfert.inference.boundary_test import one_sided_test


def test_one_quantity_gives_the_one_sided_normal_test():
    assert one_sided_test(np.array([3.0]), np.array([[4.0]])) == pytest.approx((2.25, stats.norm.sf(1.5)), rel=0.05)
    assert one_sided_test(np.array([-3.0]), np.array([[4.0]])) == (0, 1)


def test_independent_quantities_have_binomial_weights():
    statistic, p_value = one_sided_test(np.array([2.0, -1, 1]), np.eye(3))
    assert statistic == pytest.approx(5)
    assert p_value == pytest.approx(stats.binom.pmf([1, 2, 3], 3, 0.5) @ stats.chi2.sf(5, [1, 2, 3]), rel=0.05)


def test_a_repeated_quantity_changes_nothing_and_few_clusters_widen_the_tail():
    once = one_sided_test(np.array([2.0]), np.eye(1))
    assert one_sided_test(np.array([2.0, 2.0]), np.ones((2, 2))) == pytest.approx(once)
    assert one_sided_test(np.array([2.0]), np.eye(1), df=5)[1] == pytest.approx(stats.t.sf(2, 5), rel=0.05)
