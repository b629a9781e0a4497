import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import fitfert as ff
from benchmarks import coverage_counts
from benchmarks.coverage_counts import REST, WINDOW
from fitfert.inference import chi_square
from fitfert.survey.design import Design

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")


def comparison(observed, expected, residuals=None):
    observed, expected, size = np.array(observed, float), np.array(expected, float), len(observed)
    labels = [*map(str, range(size - 1)), f"{size - 1}+"]
    base = np.full(size, observed.sum())
    return chi_square.Comparison(
        ["x"] * size, labels, observed, expected, base, lambda _: expected, residuals, 1, shared_base=("x",)
    )


def test_cells_are_pooled_until_each_expects_five():
    pooled = comparison([1, 9, 20, 6, 3, 1], [2, 8, 22, 4, 3, 1]).pooled()
    assert (pooled.label, pooled.observed.tolist()) == (["0-1", "2", "3+"], [10, 20, 10])


def test_the_classical_statistics_are_scipys():
    observed, expected = [18, 55, 27], [25, 50, 25]
    found = chi_square.simple_test(comparison(observed, expected), fitted=1).statistics
    assert (found["chi2"], found["p_value"]) == pytest.approx(stats.chisquare(observed, expected, ddof=1))
    assert (found["g2"], found["g2_p_value"]) == pytest.approx(stats.power_divergence(observed, expected, 1, lambda_=0))


@pytest.mark.parametrize("copies", [1, 4])
def test_rao_scott_undoes_the_copying_of_each_woman_into_a_cluster(copies):
    chances = np.array([0.2, 0.3, 0.4, 0.1])
    women = np.random.default_rng(0).multinomial(1, chances, 5000)
    simple = chi_square.simple_test(comparison(women.sum(axis=0), 5000 * chances), 0).statistics
    cells = comparison(copies * women.sum(axis=0), copies * 5000 * chances, copies * (women - chances))
    found = chi_square.design_test(cells, 0, Design.of(5000), np.zeros(women.shape), bootstrap=2000).statistics
    assert found["chi2"] == pytest.approx(copies * simple["chi2"])
    assert found["corrected_chi2"] == pytest.approx(simple["chi2"], rel=0.03)
    assert [found["p_value"], found["bootstrap_p_value"]] == pytest.approx([simple["p_value"]] * 2, abs=0.03)


def test_rao_scott_with_fitted_parameters_agrees_with_a_jackknife_that_refits():
    survey = coverage_counts.clustered(1, clusters=80, size=40)
    test = ff.SinghYadava(survey, WINDOW, REST).fit(compare=False).gof()
    count = np.bincount(survey.births["woman"], minlength=len(survey))
    weight, cluster = survey.women["weight"] / survey.women["weight"].mean(), np.arange(len(survey)) // 40
    cells = np.arange(len(test.tidy()))

    def refit(weight):
        observed = np.bincount(count, weight)

        def births(theta):
            return ff.births_in_window(WINDOW, theta[0], REST, theta[1])

        def scaled_residuals(theta):
            expected = observed.sum() * births(theta).pmf(np.arange(len(observed)))
            return np.sign(observed - expected) * np.sqrt(2 * special.kl_div(observed, expected))

        chances = births(optimize.least_squares(scaled_residuals, [0.65, 0.92], bounds=(0, 1)).x).pmf(cells[:-1])
        return np.bincount(np.minimum(count, cells[-1]), weight), observed.sum() * np.append(chances, 1 - chances.sum())

    observed, expected = refit(weight)
    # Each of the 10 strata has 8 clusters. One is dropped, and the other 7 stand for it.
    weights = [weight * (cluster != i) * np.where(cluster % 10 == i % 10, 8 / 7, 1) for i in range(80)]
    moves = np.array([np.subtract(*refit(x)) for x in weights]) - (observed - expected)
    variance = 7 / 8 * (moves**2).sum(axis=0)
    chi2, found = stats.chisquare(observed, expected).statistic, test.statistics
    assert (found["chi2"], found["df"]) == pytest.approx((chi2, len(cells) - 3), rel=1e-3)
    assert found["corrected_chi2"] / found["corrected_df"] == pytest.approx(chi2 / sum(variance / expected), rel=0.05)
    # α reproduces the childless exactly, so their z is 0 over 0.
    np.testing.assert_allclose(test.tidy()["z"][1:], ((observed - expected) / np.sqrt(variance))[1:], rtol=0.02)


def test_rao_scott_with_fitted_parameters_is_pearsons_test_of_women_who_were_copied():
    women = coverage_counts.clustered(0, clusters=100_000, size=1)  # enough to fill the last cell
    copies = ff.Survey(
        pd.concat([women.women.assign(weight=1.0)] * 3, ignore_index=True),
        pd.concat(
            [women.births.assign(woman=women.births["woman"] + len(women) * i) for i in range(3)], ignore_index=True
        ),
        Design.of(3 * len(women), np.tile(np.arange(len(women)), 3)),
    )
    found = ff.SinghYadava(copies, WINDOW, REST).fit(compare=False).gof()
    pearson = stats.chisquare(found.tidy()["observed"] / 3, found.tidy()["expected"] / 3, ddof=2)
    assert found.chi2 == pytest.approx(3 * pearson.statistic)
    assert found.p_value == pytest.approx(pearson.pvalue, abs=0.03)


def test_the_overall_test_of_a_survey_is_fishers_combination(synthetic):
    test = ff.Nuptiality(synthetic, by="state").fit().gof()
    fisher = stats.combine_pvalues([group["p_value"] for group in test.statistics["groups"]])
    assert (test.statistics["corrected_chi2"], test.p_value) == pytest.approx(tuple(fisher))


def test_the_overall_test_of_tables_adds_their_statistics():
    tests = [chi_square.simple_test(comparison(x, [25, 50, 25]), 0).statistics for x in ([20, 55, 25], [30, 50, 20])]
    assert chi_square.combined(tests)["p_value"] == pytest.approx(stats.chi2.sf(1.5 + 2, 4))


def test_the_overall_test_of_20_states_of_6_clusters_has_its_size():
    rng, chances, design = np.random.default_rng(0), np.array([0.2, 0.3, 0.3, 0.2]), Design.of(6)

    def state():
        clusters = rng.multinomial(50, rng.dirichlet(20 * chances, 6))
        cells = comparison(clusters.sum(axis=0), 300 * chances, clusters - 50 * chances)
        return chi_square.design_test(cells, 0, design, np.zeros(clusters.shape)).statistics

    p_values = np.array([chi_square.combined([state() for _ in range(20)])["p_value"] for _ in range(600)])
    assert 0.03 <= np.mean(p_values < 0.05) <= 0.07
