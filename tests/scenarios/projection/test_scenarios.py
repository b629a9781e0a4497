import pandas as pd
import pytest

import fitfert as ff

PARAMS = ff.Reproduction(0.6, 1.75, feticide={"F": 0.2})
AGES = [f"{age}-{age + 4}" for age in range(15, 50, 5)]
RATES = pd.DataFrame({"age": AGES, "asfr": [20, 150, 140, 70, 14, 5, 1]})


def test_a_file_gives_the_same_as_python(tmp_path):
    RATES.to_csv(tmp_path / "rates.csv", index=False)
    (tmp_path / "plan.toml").write_text(
        '[[scenario]]\nname = "आज"\nrule = { 2S = 0.4, "1S1D/3" = 0.6 }\n'
        '[[scenario]]\nrule = "2S"\nsize_only = true\nfeticide = { FF = 0.3 }\n'
        '[[scenario]]\nasfr = "rates.csv"\nsex_ratio = 110\n',
        encoding="utf-8-sig",
    )
    same = [
        ff.Scenario("2S=0.4,1S1D/3=0.6", name="आज"),
        ff.Scenario("2S", size_only=True, feticide={"FF": 0.3}),
        ff.Scenario(asfr=RATES, sex_ratio=110, name="rates.csv"),
    ]
    pd.testing.assert_frame_equal(ff.project(PARAMS, tmp_path / "plan.toml").tidy(), ff.project(PARAMS, same).tidy())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rule = ", "not valid TOML"),
        ("", "has no scenario"),
        ('rule = "2C"', "no setting 'rule'"),
        ('[[scenario]]\nrules = "2C"', "scenario 1 has no setting 'rules'"),
        ('[[scenario]]\nname = "x"', "scenario 1: A scenario needs a rule"),
        ('[[scenario]]\nrule = "2C"\nsex_ratio = 110', "for an asfr table"),
        ('[[scenario]]\nrule = "2C"\nsize_only = "no"', "true or false"),
        ('[[scenario]]\nasfr = "absent.csv"', "no file"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(ff.InputError, match=message):
        ff.project(PARAMS, str(tmp_path / "plan.toml"))


def test_a_table_keeps_its_rates_in_either_unit():
    for table in (
        RATES,
        RATES.assign(asfr=RATES.asfr / 1000),
        pd.concat([RATES, pd.DataFrame([{"age": "TFR", "asfr": 2}])]),
    ):
        result = ff.project(None, ff.Scenario(asfr=table)).tidy()
        assert result.query("term == 'asfr'").estimate.tolist() == pytest.approx(RATES.asfr.tolist())


def test_rates_are_linear_between_years_and_constant_beyond():
    scenario = ff.Scenario(asfr=pd.concat([RATES.assign(year=2030, asfr=RATES.asfr / 2), RATES.assign(year=2020)]))
    result = ff.project(None, scenario, years=(2018, 2035))
    assert [result.row("tfr", year=year).estimate for year in (2018, 2025, 2035)] == pytest.approx([2, 1.5, 1])
    with pytest.raises(ff.InputError, match="several years"):
        ff.project(None, scenario)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (RATES.drop(index=2), "30-34 does not follow on from 20-24"),
        (RATES[:4], "covers ages 15 to 34"),
        (RATES.assign(asfr=RATES.asfr / 10), "sums to 0.2"),
        (RATES.rename(columns={"asfr": "asmfr"}), "only those of married women. Calibrate"),
        (RATES.assign(year=20), "four digits"),
    ],
)
def test_a_bad_table_is_named(table, message):
    with pytest.raises(ff.InputError, match=message):
        ff.Scenario(asfr=table)
