import json

import numpy as np
import pandas as pd
import pytest

from fitfert.core.errors import InputError
from fitfert.survey.direct.describe import describe
from fitfert.survey.direct.quality import data_quality
from fitfert.survey.read.reader import read_survey


def test_describe_counts_the_practice_data(dhs):
    result = describe(dhs)
    counts = {"women": 8348, "births": 23666, "mothers": 6161, "clusters": 217, "strata": 27}
    assert {term: result.row(term).estimate for term in counts} == counts
    assert "A sample of all women aged 15-49, interviewed in 2015." in result.notes
    assert set(dhs.notes) <= set(result.notes)


@pytest.mark.parametrize("function", [describe, data_quality])
def test_a_table_is_not_a_survey(women, function):
    with pytest.raises(InputError, match="Get one from read_survey"):
        function(women)


def test_describe_weights_its_means(plain, women, births):
    expected = births.merge(women)["weight"].sum() / women["weight"].sum()
    assert describe(plain).row("mean_births").estimate == pytest.approx(expected)


def test_sound_records_raise_no_warning(plain):
    assert data_quality(plain).warnings == ()


def test_whipples_index(births):
    ages = np.tile(np.arange(15, 50), 20)
    women = pd.DataFrame({"woman_id": range(len(ages)), "interview_cmc": 1386})
    even = data_quality(read_survey(women.assign(dob_cmc=1386 - 12 * ages), births=births[:0]))
    heaped = data_quality(read_survey(women.assign(dob_cmc=1386 - 60 * np.round(ages / 5)), births=births[:0]))
    assert (even.row("age_heaping").estimate, heaped.row("age_heaping").estimate) == (100, 500)
    assert [sum("heaping" in line for line in result.warnings) for result in (even, heaped)] == [0, 1]
    assert json.loads(even.to_json())["estimates"][0]["cases"] == 500


def test_each_fault_is_found(recode):
    mothers = recode["b3_02"].notna()
    recode.loc[mothers, "b3_01"] = recode["b3_02"] + 5
    recode["b7_01"] = np.nan
    recode["b4_02"] = np.where(mothers, 9, np.nan)
    recode = recode.assign(v201=0, v014=5, v501=1, b10_01=5)
    result = data_quality(read_survey(recode))
    table = result.tidy().set_index("term")
    assert table.loc["interval_under_7", "found"] == table.loc["sex_missing", "found"] == mothers.sum()
    assert table.loc["counts_disagree", "found"] == recode["b3_01"].count()
    assert table.loc["marriage_undated", "found"] == recode["v509"].isna().sum()
    high = set(table.index[table["flag"] == "high"])
    assert high >= {
        "interval_under_7",
        "sex_missing",
        "dob_imputed",
        "birth_date_imputed",
        "death_age_missing",
    }
    assert len(result.warnings) == len(high)


def test_twins_are_not_a_short_interval():
    frame = pd.DataFrame([{"v008": 1386, "v011": 1000, "b3_01": 1350, "b3_02": 1350, "b3_03": 1320}])
    row = data_quality(read_survey(frame)).row("interval_under_7")
    assert (row.found, row.cases) == (0, 1)


def test_births_entered_twice_are_noticed(women, births):
    result = data_quality(read_survey(women, births=pd.concat([births, births])))
    assert result.row("later_twins")[["estimate", "flag"]].tolist() == [50, "high"]
