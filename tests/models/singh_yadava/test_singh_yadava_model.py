import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.discrete.count_model import ZeroInflatedPoisson
from statsmodels.discrete.discrete_model import Poisson

import fitfert as ff
from benchmarks import coverage_counts

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
REST, VARANASI = {1: 0.4, 1.75: 0.6}, [23, 57, 161, 148, 32, 3]


def estimates(fit):
    return [fit.row("m").estimate, fit.row("alpha").estimate]


def expected_table(women, *arguments, **keywords):
    return (women * ff.births_in_window(7, *arguments, **keywords).pmf(range(12))).round()


@pytest.mark.parametrize(
    ("method", "expected"),
    [("paper", [0.647066, 0.959593]), ("moments", [0.646917, 0.959606]), ("mle", [0.650707, 0.959277])],
)
def test_varanasi(method, expected):
    assert estimates(ff.SinghYadava("varanasi").fit(method)) == pytest.approx(expected, abs=1e-5)


def test_varanasis_intermediate_values_and_fit():
    paper, mle = (ff.SinghYadava("varanasi").fit(method) for method in ("paper", "mle"))
    assert [paper.row(x).estimate for x in ("m_trial", "rest_per_birth")] == pytest.approx(
        [0.670262, 1.401647], abs=1e-6
    )
    assert mle.row("log_likelihood").estimate == pytest.approx(-593.16334, abs=1e-5)
    assert (mle.gof().chi2, mle.gof().df) == (pytest.approx(4.3923, abs=1e-4), 3)


def test_a_profile_limit_is_where_the_likelihood_has_fallen_enough():
    fit = ff.SinghYadava("varanasi").fit()

    def loss(alpha, m):
        return -np.log(ff.births_in_window(7, m, REST, alpha).pmf(range(6))) @ VARANASI

    for m in fit.row("m")[["lower", "upper"]]:
        best = optimize.minimize_scalar(loss, bounds=(0.8, 1), args=(m,))
        assert 2 * (best.fun - 593.16334) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


def test_the_rivals_aic_is_that_of_statsmodels_own_fits():
    table = expected_table(500, 0.4, 0.3, 0.8).astype(int)
    fit, births = ff.SinghYadava(table, 7, 0.3).fit(), np.repeat(np.arange(12), table)
    for name, model in (("Poisson", Poisson), ("zero-inflated Poisson", ZeroInflatedPoisson)):
        expected = model(births, np.ones((len(births), 1))).fit(disp=0, maxiter=200).aic
        assert fit.row("aic", model=name).estimate == pytest.approx(expected, abs=1e-3)
        assert fit.row("aic", model="Singh-Yadava").estimate < expected


@pytest.mark.parametrize("method", ["mle", "moments"])
def test_an_open_cell_is_not_read_as_exact(method):
    table = expected_table(1e6, 0.65, REST, 0.9)
    fit = ff.SinghYadava({0: table[0], 1: table[1], 2: table[2], "3+": table[3:].sum()}, 7, REST).fit(method)
    assert estimates(fit) == pytest.approx([0.65, 0.9], abs=1e-4)


def test_the_rest_its_shares_and_variation_in_m_are_recovered():
    period = ff.SinghYadava(expected_table(1e5, 0.65, 1.5, 0.9), 7, estimate_rest="period").fit()
    assert period.row("rest").estimate == pytest.approx(1.5, abs=0.005)
    shares = ff.SinghYadava(expected_table(1e5, 0.65, REST, 0.9), 7, "1:0.5,1.75:0.5", estimate_rest="shares").fit()
    assert shares.row("rest_share", rest="1").estimate == pytest.approx(0.4, abs=0.01)
    varied = ff.SinghYadava(expected_table(1e5, 0.65, REST, 0.9, cv=0.5), 7, REST, heterogeneity=True).fit()
    assert [*estimates(varied), varied.row("m_cv2").estimate] == pytest.approx([0.65, 0.9, 0.25], abs=0.005)


@pytest.mark.parametrize("data", [coverage_counts.table, coverage_counts.clustered])
def test_intervals_cover_and_the_test_holds_its_size(data):
    found = pd.DataFrame([coverage_counts.one(seed, data) for seed in range(40)]).sum()
    assert found.pop("5% test rejects") <= 6
    assert found.min() >= 34


def test_a_survey_is_tabulated_as_stated(colombia):
    women, births = colombia.women, colombia.births.drop_duplicates(["woman", "delivery"])
    age = (women["interview_cmc"] - women["dob_cmc"]) // 12
    chosen = women[age.between(25, 29) & (women["interview_cmc"] - women["marriage_cmc"] >= 12 * 8)]
    ago = women["interview_cmc"].to_numpy()[births["woman"]] - births["birth_cmc"]
    table = np.bincount(births["woman"][ago.between(1, 84)].value_counts().reindex(chosen.index, fill_value=0))
    fit = ff.SinghYadava(colombia, 7, REST, married_before=1).fit()
    assert estimates(fit) == pytest.approx(estimates(ff.SinghYadava(table, 7, REST).fit()))


def test_the_dhs_practice_data_by_residence(dhs):
    fit = ff.SinghYadava(dhs, 7, REST, by="residence").fit(bootstrap=200)
    urban, rural = fit.tidy().query("term == 'mean_births'")["estimate"]
    assert 1 < urban < rural < 3
    assert fit.gof().statistics["method"] == "Rao-Scott"
    assert all(0 < group["bootstrap_p_value"] <= 1 for group in fit.gof().statistics["groups"])


def test_the_bootstrap_agrees_with_chi_square_and_repeats_for_a_seed():
    first, second = (ff.SinghYadava("varanasi").fit("moments", bootstrap=400, seed=3).gof() for _ in range(2))
    assert first.statistics["bootstrap_p_value"] == second.statistics["bootstrap_p_value"]
    assert first.statistics["bootstrap_p_value"] == pytest.approx(first.p_value, abs=0.07)


def test_with_no_degree_of_freedom_there_is_no_p_value():
    fit = ff.SinghYadava({0: 23, 1: 57, "2+": 344}, 7, REST).fit()
    assert (fit.gof().df, fit.gof().p_value) == (0, None)
    assert "no degree of freedom" in fit.summary()


def test_alpha_at_one_is_explained():
    model = ff.SinghYadava([0, *VARANASI[1:]], 7, REST)
    with pytest.warns(ff.FitWarning, match="α is at 1"):
        row = model.fit().row("alpha")
    assert 0.98 < row.lower < row.estimate == row.upper == 1
    with pytest.raises(ff.InputError, match="above 1"):
        model.fit("moments")


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ([0, 0, 0], {}, "all zeros"),
        ([50, 0, 0], {}, "No woman had a birth"),
        ([50, 20], {}, "more than one birth"),
        ([1, 2, 2], {}, "Too few women"),
        ([5, 9, 9, 9, 9, 9, 9, 9, 1], {}, "allows at most 7"),
        ([5, -1, 9], {}, "0 or more"),
        ([5.5, 1, 9], {}, "whole number"),
        ({1: 5, 2: 9}, {}, "no row for women with 0"),
        ({0: 5, "1+": 9, 2: 4}, {}, "open cell"),
        ({0: 5, 1: 9, 2: 4, "Total": 19}, {}, "rows sum to 18"),
        ([20, 50, 30], {"rest": None, "estimate_rest": "period"}, "cannot identify"),
        (VARANASI, {"rest": "1.4:0.5,1.41:0.5", "estimate_rest": "shares"}, "cannot identify"),
        (VARANASI, {"window": None}, "Give the window"),
    ],
)
def test_a_table_that_cannot_be_fitted_gets_an_explanation(table, options, cause):
    with pytest.raises(ff.InputError, match=cause):
        ff.SinghYadava(table, **{"window": 7, "rest": REST} | options).fit()


def test_a_table_saved_by_a_european_spreadsheet(tmp_path):
    rows = [f"{births};{women}" for births, women in zip([0, 1, 2, 3, 4, 5, "Total"], [*VARANASI, 424], strict=True)]
    (path := tmp_path / "table.csv").write_text(
        "\r\n".join(["Table 1;", "Births; Women ", *rows, "Source: survey;"]), "utf-16"
    )
    assert estimates(ff.SinghYadava(path, 7, REST).fit()) == pytest.approx([0.650707, 0.959277], abs=1e-5)


def test_an_error_at_a_boundary_comes_from_steps_inside_it():
    fit = ff.SinghYadava("varanasi", heterogeneity=True).fit()
    theta = np.array([fit.row(name).estimate for name in ("m", "alpha", "m_cv2")])

    def mean(m, alpha, cv2):
        return ff.births_in_window(7, m, {1: 0.4, 1.75: 0.6}, alpha, cv2**0.5).mean()

    slopes = np.array([mean(*(theta + step)) - mean(*theta) for step in 1e-6 * np.eye(3)]) / 1e-6
    expected = np.sqrt(slopes @ fit.covariance().iloc[:3, :3] @ slopes)
    assert fit.row("mean_births").se == pytest.approx(expected, rel=1e-3)
    assert expected == pytest.approx(0.051, abs=0.001)


def test_a_group_that_adds_up_the_others_stays_out_of_the_overall_test():
    north, south = np.array([23, 57, 161, 148, 32, 3]), np.array([30, 80, 150, 120, 25, 2])
    groups = {"North": north, "South": south, "Country": north + south}
    table = pd.concat(pd.DataFrame({"place": g, "births": range(6), "women": x}) for g, x in groups.items())
    with_total, without = (ff.SinghYadava(x, 7, 1.5, by="place").fit().gof() for x in (table, table[:12]))
    assert (with_total.chi2, with_total.df) == (without.chi2, without.df)
