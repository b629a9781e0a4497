"""Rates by calendar year and by earlier period, and the parts of child mortality."""

import numpy as np
import pandas as pd
import pytest

import fitfert as ff


def test_a_years_rate_agrees_with_a_count_month_by_month(dhs):
    women, births = dhs.women, dhs.births.join(dhs.women, on="woman")
    result = ff.rates(dhs, years=(2009, 2015))
    for year in (2009, 2015):
        months = np.arange(12) + 12 * (year - 1900) + 1
        lived = sum(
            women["weight"][((m - women["dob_cmc"]) // 60 == 5) & (m < women["interview_cmc"])].sum() for m in months
        )
        counted = births["birth_cmc"].isin(months) & (births["birth_cmc"] < births["interview_cmc"])
        born = births["weight"][counted & ((births["birth_cmc"] - births["dob_cmc"]) // 60 == 5)].sum()
        assert result.row("asfr", year=year, age="25-29").estimate == pytest.approx(12_000 * born / lived)
        share = np.average(births["male"][counted], weights=births["weight"][counted])
        assert result.row("male_share", year=year).estimate == pytest.approx(share)
    assert np.isnan(result.row("tfr", year=2009).estimate)
    assert any("cut short 2015" in line for line in result.warnings)
    assert result.plot().get_xlabel() == "Year"


def test_earlier_periods(dhs):
    result, recent = ff.rates(dhs, years_before=20), ff.rates(dhs, months=60)
    for term, keys in (("tfr", {}), ("u5mr", {"sex": "all"})):
        latest = result.row(term, period="0-4 years before", **keys)
        assert [latest.estimate, latest.se] == pytest.approx(recent.row(term, **keys)[["estimate", "se"]].tolist())
    assert result.row("asfr", period="5-9 years before", age="40-44").flag == "truncated"
    assert np.isnan(result.row("tfr", period="5-9 years before").estimate)
    assert np.isfinite(result.row("tfr_under_35", period="10-14 years before").estimate)
    assert np.isnan(result.row("tfr_under_35", period="15-19 years before").estimate)
    assert result.plot(term="u5mr").get_xlabel() == "Deaths per 1,000 births"


def falling(seed, size):
    """Women with a monthly chance of a birth of 0.02 before 2005 and 0.01 since, and children with steady risks."""
    rng = np.random.default_rng(seed)
    women = pd.DataFrame(
        {"woman_id": range(size), "interview_cmc": 1381, "dob_cmc": 1381 - rng.integers(180, 600, size)}
    )
    months = np.arange(1141, 1381)
    chance = np.where(months < 1261, 0.02, 0.01) * (months - women["dob_cmc"].to_numpy()[:, None] >= 180)
    mother, month = np.nonzero(rng.random(chance.shape) < chance)
    age = rng.choice([0, 7, 30, np.inf], len(mother), p=[0.04, 0.03, 0.0465, 0.8835])
    died = np.where(months[month] + age < 1381, age, np.nan)
    return ff.read_survey(
        women, births=pd.DataFrame({"woman_id": mother, "birth_cmc": months[month], "death_age": died})
    )


def test_a_known_trend_is_recovered_and_covered():
    truth = {("tfr_under_35", "2000-2004"): 4.8, ("tfr_under_35", "2005-2009"): 2.4}
    truth |= {(term, "2000-2004"): value for term, value in {"nnmr": 40, "pnnmr": 30, "cmr": 50}.items()}
    results = [ff.rates(falling(seed, 2000), years=(2000, 2009), period=5) for seed in range(40)]
    for (term, period), value in truth.items():
        rows = pd.DataFrame([result.row(term, period=period) for result in results])
        assert abs(rows["estimate"].mean() - value) < 3 * rows["estimate"].std() / len(rows) ** 0.5
        assert ((rows["lower"] < value) & (value < rows["upper"])).mean() >= 0.85


def test_the_parts_of_mortality_make_up_the_whole(dhs):
    rate = {x: ff.rates(dhs).row(x, sex="all").estimate / 1000 for x in ("nnmr", "pnnmr", "imr", "cmr", "u5mr")}
    assert rate["nnmr"] + rate["pnnmr"] == pytest.approx(rate["imr"])
    assert (1 - rate["imr"]) * (1 - rate["cmr"]) == pytest.approx(1 - rate["u5mr"])


@pytest.mark.parametrize(
    "options",
    [{"period": 5}, {"years": (2000, 2006), "period": 5}, {"years": (2000, 2004), "months": 12}, {"years_before": 12}],
)
def test_windows_that_do_not_fit_are_refused(plain, options):
    with pytest.raises(ff.InputError, match="period"):
        ff.rates(plain, **options)
