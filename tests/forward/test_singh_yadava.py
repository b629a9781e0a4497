import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import integrate, stats

import fitfert as ff
from fitfert.forward.singh_yadava import Fecundity

REST = {1: 0.4, 1.75: 0.6}


@given(st.floats(0.1, 40), st.floats(0.001, 50), st.floats(0.2, 5), st.floats(0.2, 5), st.floats(0, 1))
@example(0.5, 0.6, 1.0, 1.75, 1)
@example(7, 0.6, 1.0, 1.75, 0.9)
@example(3, 50, 1.0, 3.0, 1)
def test_probabilities_sum_to_one_with_the_mean_of_equation_8(window, m, short, long, alpha):
    rests = {short: 0.3, long + 1e-9 * (long == short): 0.7}
    chances = Fecundity.stated(m, rests, alpha).chances(window, 201)[0, :-1]
    assert chances.min() >= 0
    assert chances.sum() == pytest.approx(1, abs=1e-9)
    mean = alpha * sum(share * m * window / (1 + m * h) for h, share in rests.items())
    assert chances @ np.arange(202) == pytest.approx(mean, abs=1e-7)


@pytest.mark.parametrize("window", [0.8, 3.5, 7])
def test_a_direct_simulation_agrees(window):
    rng, women = np.random.default_rng(1), 100_000
    rest = rng.choice(list(REST), women, p=list(REST.values()))
    times = np.cumsum(rng.exponential(1 / 0.65, (women, 50)) + rest[:, None], axis=1)
    counts = ((times > 60) & (times <= 60 + window)).sum(axis=1) * (rng.random(women) < 0.9)
    expected = ff.births_in_window(window, 0.65, REST, 0.9).pmf(np.arange(9))
    np.testing.assert_allclose(np.bincount(counts, minlength=9) / women, expected, atol=0.005)


def test_with_no_rest_it_is_poisson_far_into_both_tails():
    births = np.arange(250)
    np.testing.assert_allclose(ff.births_in_window(50, 2, 0).pmf(births), stats.poisson.pmf(births, 100), rtol=1e-7)


def test_gamma_variation_matches_integration():
    def integrand(m, births):
        return Fecundity.stated(m, REST).chances(7, 7)[0, births] * stats.gamma.pdf(m, 4, scale=0.6 / 4)

    expected = [integrate.quad(integrand, 1e-9, 10, args=(births,))[0] for births in (0, 2, 5)]
    np.testing.assert_allclose(ff.births_in_window(7, 0.6, REST, cv=0.5).pmf([0, 2, 5]), expected, atol=1e-7)


def test_the_papers_expected_counts_and_its_chi_square():
    births = ff.births_in_window(7, 0.6471, REST, 0.95959)
    expected, observed = (
        424 * np.append(births.pmf(range(5)), births.sf(4)),
        ff.load_dataset("varanasi")["women"],
    )
    assert expected.round(1).tolist() == [23.0, 59.3, 167.2, 132.1, 36.0, 6.4]
    assert stats.chisquare(observed, expected).statistic == pytest.approx(4.461, abs=1e-3)


def test_it_is_a_scipy_distribution():
    births = ff.births_in_window(7, 0.65, REST)
    assert (births.support(), births.cdf(7), births.median()) == ((0, 7), pytest.approx(1), 2)
    assert births.rvs(20_000, random_state=0).var() == pytest.approx(births.var(), rel=0.03)
