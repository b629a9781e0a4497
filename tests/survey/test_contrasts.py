"""Each group's estimates less another's: against R's survey package, by identities, and on a null control."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import fitfert as ff
from fitfert.core.note import of_kind
from fitfert.survey.design import Design

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")


@pytest.fixture(scope="module")
def survey(ir):
    return ff.read_survey(ir, keep="v106", define={"odd": "mod(v021, 2)"})


@pytest.fixture(scope="module")
def twins(synthetic):
    """Every woman has a copy in her own cluster, in another group."""
    part = synthetic.where("state == 'State 1'")
    size, design = len(part), part.design
    copies = part.births.assign(woman=part.births["woman"] + size)
    return replace(
        part,
        women=pd.concat([part.women] * 2, ignore_index=True),
        births=pd.concat([part.births, copies], ignore_index=True),
        groups=pd.DataFrame({"copy": pd.Categorical(np.repeat(["a", "b"], size))}),
        design=replace(design, cluster=np.tile(design.cluster, 2)),
    )


@pytest.mark.parametrize("by", ["v025", "v106", "odd"])
def test_contrasts_of_rates_equal_those_of_r(survey, reference, by):
    expected = pd.read_csv(reference / "dhs_contrasts.csv").query("by == @by")
    result = ff.rates(survey, by=by, against=expected["against"].iloc[0])
    labels = {"1": "urban", "2": "rural"} if by == "v025" else {}
    keys = {"asfr": {"age": "20-24"}, "imr": {"sex": "all"}, "u5mr": {"sex": "all"}}
    for row in expected.itertuples():
        found = result.row(
            row.term, **{by: labels.get(str(row.group), str(row.group))}, **keys.get(row.term.split("_")[0], {})
        )
        assert (found.estimate, found.se) == pytest.approx((row.estimate, row.se), rel=1e-8)


def test_the_jackknife_drops_a_cluster_from_both_groups(plain):
    survey = plain.define("half", np.arange(len(plain)) % 2)

    def gap(part):
        result = ff.rates(part, by="half", fertility=False)
        return result.row("male_share", half="1").estimate - result.row("male_share", half="0").estimate

    clusters = survey.design.clusters
    dropped = np.array([gap(survey.domain(survey.design.cluster != i)) for i in range(clusters)])
    found = ff.rates(survey, by="half", against=0, variance="jackknife").row("male_share_contrast")
    assert found.se == pytest.approx(np.sqrt((clusters - 1) / clusters * ((dropped - gap(survey)) ** 2).sum()))


def test_a_group_and_its_copy_differ_with_no_error(twins):
    """Every covariance then equals the variance. A contrast is left only where few clusters have raised that."""
    preference = ff.preference(twins, by="copy", against="a", children=4, ratios="odds")
    for result, terms in [
        (preference, ["progression", "median_interval", "progression_difference", "girls_per_1000_boys"]),
        (ff.Feticide(twins, by="copy", covariates="order").fit().against("a"), ["delta_recent"]),
    ]:
        table = result.tidy()
        common = table["composition"].isin(["0M1F", "1M1F"]) | (table.get("earlier") == "all")
        assert set(terms) <= set(table.loc[common, "term"])
        assert not table.loc[common, "against"].notna().any()
        assert not {"direct_effect_contrast", "coefficient_contrast", "ideal_boys_contrast"} & set(table["term"])
    fit = ff.Nuptiality(twins, by="copy").fit()
    assert fit.against("a").row("marriage_sd_contrast").se < 0.01 * fit.row("marriage_sd", copy="a").se


def test_the_null_control_of_groups_that_share_clusters(synthetic):
    rng, part, p_values = np.random.default_rng(0), synthetic.where("state == 'State 1'"), []
    for _ in range(40):
        table = ff.rates(part.define("half", rng.integers(2, size=len(part))), by="half", against=0).tidy()
        p_values += table.query("term in ['asfr_contrast', 'imr_contrast'] and flag != 'suppress'")["p_value"].tolist()
    assert 0.02 < np.mean(np.array(p_values) < 0.05) < 0.08


def test_rounds_are_independent_and_compared_within_other_groups(ir, earlier):
    rounds = [ir.assign(v000="IA7"), earlier(ir[ir["v021"] % 2 == 0], 120, "IA5")]
    result = ff.rates(ff.read_survey(rounds), by="round,v025", against="ia5")
    late, early = (result.row("tfr", round=code, v025="rural") for code in ("IA7", "IA5"))
    gap = result.row("tfr_contrast", round="IA7", v025="rural")
    assert (gap.against, gap.estimate) == ("IA5 × rural", late.estimate - early.estimate)
    assert gap.se == pytest.approx(np.hypot(late.se, early.se))
    one = ff.rates(ff.read_survey(rounds), by="round,v025", against=("IA5", 1)).tidy().query("term == 'tfr_contrast'")
    assert one["against"].tolist() == ["IA5 × urban"] * 3


def test_corrections_for_many_comparisons(synthetic):
    def tests(adjust):
        table = ff.rates(synthetic, by="state", against="State 2", adjust=adjust).tidy()
        return table.query("term == 'tfr_contrast'").reset_index().sort_values("p_unadjusted" if adjust else "p_value")

    plain, holm, bonferroni, fdr = map(tests, (None, "holm", "bonferroni", "fdr"))
    p = plain["p_value"].to_numpy()
    np.testing.assert_allclose(holm["p_unadjusted"], p)
    for table, method in [(holm, "holm"), (bonferroni, "bonferroni"), (fdr, "fdr_bh")]:
        np.testing.assert_allclose(table["p_value"], multipletests(p, method=method)[1])
    assert (bonferroni["upper"] > plain["upper"]).all()
    assert holm["upper"].equals(plain["upper"])


def test_a_rate_with_no_events_and_one_on_few_cases(plain):
    survey = plain.define("half", np.arange(len(plain)) % 2)
    spared = survey.births["woman"] % 2 == 0
    births = survey.births.assign(alive=survey.births["alive"].mask(spared, 1))
    births["death_age"] = births["death_age"].mask(spared)
    result = ff.rates(replace(survey, births=births), by="half", against=0)
    none, some, gap = (
        result.row(term, half=half, sex="all") for term, half in [("u5mr", "0"), ("u5mr", "1"), ("u5mr_contrast", "1")]
    )
    assert (gap.flag, gap.estimate, np.isnan(gap.se)) == ("suppress", some.estimate, True)
    assert gap.estimate - gap.lower > none.upper
    assert "u5mr_ratio" not in result.terms


def test_a_published_table(run):
    pd.DataFrame({"state": ["North", "South"], "boys": [5400, 5100], "girls": [4600, 4900]}).to_csv(
        "t.csv", index=False
    )
    rows = run("fit feticide t.csv --by state --against south --level 0.9 --format json").rows
    north, south = rows.query("term == 'delta'").itertuples()
    [gap] = rows.query("term == 'delta_contrast'").itertuples()
    assert (gap.state, gap.estimate) == ("North", pytest.approx(north.estimate - south.estimate))
    assert gap.upper - gap.estimate == pytest.approx(1.644854 * np.hypot(north.se, south.se))


def test_the_command_takes_a_label_or_a_code_and_shows_the_test(run, data):
    command = f"rates {data / 'dhs-model' / 'women.dta'} --by residence --against"
    assert run(f"{command} 1 --format json").out == run(f"{command} URBAN --format json").out
    printed = run(f"{command} urban -o r.json").out
    assert "rural less urban" in printed
    assert "2.19 (1.55, 2.84)" in printed
    saved = ff.load("r.json")
    assert "against urban" in saved.table(rows="tfr_contrast").as_text().lower()
    assert of_kind(saved.notes, "contrast")
    assert saved.plot(term="tfr_ratio").get_label().startswith("Total fertility rate, ratio")
    assert "Use: urban, rural" in run(f"{command} town", 2).err
    assert "holm" in run(f"{command} urban --adjust sidak", 2).err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"against": 1}, "with --by"),
        ({"by": "v025", "adjust": "holm"}, "--against"),
        ({"by": "v025,v106", "against": 1}, "value of v025 and of v106"),
        ({"by": "round", "against": "ZZ6"}, "no other group"),
    ],
)
def test_refusals(survey, options, words):
    with pytest.raises(ff.InputError, match=words):
        ff.rates(survey, **options)


def test_a_variance_that_a_few_clusters_dominate_has_few_degrees_of_freedom():
    design, totals = Design.of(2000), np.random.default_rng(0).standard_normal((2000, 3))
    totals[:4, 1], totals[:, 2] = [500, -500, 500, -500], 0
    assert design.effective_df(totals) == pytest.approx([1999, 12, 1999], rel=0.1)
