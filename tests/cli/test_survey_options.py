"""--where, --define, crossed --by and several files, as they are typed."""

import pandas as pd
import pytest


@pytest.fixture
def files(tmp_path, recode):
    dates = recode.filter(regex="^(v008|v011|v509|b3_)")
    recode.to_csv(tmp_path / "new.csv")
    recode.assign(**(dates - 120), v000="IA5").to_csv(tmp_path / "old.csv")


@pytest.mark.usefixtures("files")
def test_no_repeated_option_is_dropped(run):
    crossed = run("rates new.csv --by v024,v025 --format json").rows
    assert len(crossed[["v024", "v025"]].drop_duplicates()) == 4
    assert run("rates new.csv --by v024 --format json --by=v025").rows.equals(crossed)
    both = run("describe new.csv --where 'v024 == 1 or v024 == 9' --where 'v025 == 1' --format json").rows
    assert both["estimate"][0] == 100
    assert "--months is given twice" in run("rates new.csv --months 12 --months 60", 2).err


@pytest.mark.usefixtures("files")
def test_several_files_and_derived_groups(run):
    rows = run("rates old.csv new.csv --define 'ages=bands(age, 30)' --by round,ages --format json").rows
    assert set(zip(rows["round"], rows["ages"], strict=True)) == {
        (a, b) for a in ("IA5", "IA7") for b in ("under 30", "30+")
    }
    rows = run("fit feticide old.csv new.csv --where 'birth_order > 1' --by round --format json").rows
    assert "first" not in set(rows["earlier"])
    assert set(run("rates old.csv new.csv --years 2000-2002 --format json").rows["year"]) == {2000, 2001, 2002}
    assert "no column v999, which --where names" in run("fit marriage new.csv --where 'v999 == 1'", 2).err
    assert "--define takes" in run("rates new.csv --define 'v024==1'", 2).err


@pytest.mark.usefixtures("files")
def test_crossed_groups_reach_files(run):
    run("rates new.csv --by v024,v025 -o rates.dta")
    assert {"v024", "v025"} <= set(pd.read_stata("rates.dta"))


def test_a_published_table_is_selected_and_crossed(run, tmp_path):
    rows = [(state, area, year, 1060, 950) for state in "AB" for area in ("rural", "urban") for year in (2005, 2015)]
    pd.DataFrame(rows, columns=["state", "area", "year", "boys", "girls"]).to_csv(tmp_path / "t.csv", index=False)
    found = run("fit feticide t.csv --where 'year > 2010 and state == \"B\"' --by state --by area --format json").rows
    assert found.query("term == 'delta'")[["state", "area", "year"]].to_numpy().tolist() == [
        ["B", "rural", "2015"],
        ["B", "urban", "2015"],
    ]


def test_a_printed_tables_group_and_place_are_picked(run, tmp_path):
    rates = {"Rural": [14.1, 131, 151, 87, 37, 13.5, 5.4], "Urban": [6.9, 78, 110, 75, 30, 8.5, 3.6]}
    pd.DataFrame({"Age": range(15, 50, 5), **rates}).to_csv(tmp_path / "srs.csv", index=False)
    people = {"Total males": 300, "Total females": 300, "Rural males": 200, "Rural females": 200}
    pd.DataFrame({"Age": range(0, 85, 5), **people}).to_csv(tmp_path / "census.csv", index=False)
    rows = run("calibrate srs.csv --group urban --measure asmfr --save urban.toml --format json").rows
    assert rows.query("term == 'tmfr'")["printed"].tolist() == pytest.approx([1.56])
    assert (tmp_path / "urban.toml").exists()
    options = "--group Rural --population census.csv --place Rural --years 2011-2012"
    rows = run(f"project --asfr srs.csv {options} --format json").rows
    assert rows.query("term == 'tfr' and year == 2011")["estimate"].tolist() == pytest.approx([2.195])
    assert rows.query("term == 'population_start' and year == 2011")["estimate"].max() == pytest.approx(17 * 400)
