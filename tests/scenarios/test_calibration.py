from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fitfert as ff
from fitfert.forward.sterility import gompertz

AGES = np.arange(15.0, 51)
TRUTH = ff.Reproduction(
    0.7,
    {1.25: 0.5, 1.75: 0.5},
    fecund=dict(zip(AGES.tolist(), gompertz(AGES, 0.98, 0.6, 0.15).tolist(), strict=True)),
    marriage=ff.MarriageSchedule(19, 3.5, 0.97),
    ages=(10, 49),
)
RULE = "3C=0.4,2S=0.3,none=0.3"


def published(source, term, rule=RULE):
    rows = ff.project(source, rule).tidy().query("term == @term")
    return pd.DataFrame({"age": rows.age, term: rows.estimate})


@pytest.mark.parametrize("term", ["asfr", "asmfr"])
def test_pi_and_beta_are_recovered_under_the_right_rule(term, tmp_path):
    table = published(TRUTH, term)
    found = ff.calibrate(table, RULE, assume=replace(TRUTH, fecundability=3, fecund=0.98))
    assert found.row("pi").estimate == pytest.approx(0.7, rel=1e-3)
    assert found.row("beta", age=35).estimate == pytest.approx(TRUTH.fecund_at(35), abs=1e-3)
    assert found.tidy().se.isna().all()

    found.save(tmp_path / "saved.toml")
    saved = ff.read_parameters(tmp_path / "saved.toml")
    np.testing.assert_allclose(published(saved, term, "fitted")[term], table[term], rtol=2e-3)
    result = ff.project(saved, years=(2020, 2020))
    assert "cannot tell stopping from sterility" in result.warnings[0]
    # All women's rates already reflect widowhood, and married women's do not.
    unbroken = result.row("period_tfr").estimate == pytest.approx(result.row("tfr").estimate)
    assert unbroken == (term == "asfr")
    assert ff.birth_matrix(saved).result.warnings == found.warnings


def test_fecundability_by_age_meets_a_contracepting_schedule(tmp_path):
    table = pd.DataFrame({"age": range(15, 50, 5), "asmfr": [175, 290, 180, 85, 30, 9, 3]})
    assume = ff.LifeCourse(fecundability=1, miscarriages={20: 0.1, 45: 0.3}, feticide={"F": 0.1})
    ff.calibrate(table, "2C=0.5,none=0.5", assume=assume, women=40_000).save(tmp_path / "saved.toml")
    check = ff.simulate(ff.read_parameters(tmp_path / "saved.toml"), seed=1)
    np.testing.assert_allclose(published(check, "asmfr", "fitted").asmfr, table.asmfr, rtol=0.02, atol=0.5)


def test_a_rule_that_cannot_reach_the_table_is_a_warning():
    with pytest.warns(ff.FitWarning, match="do not fit this table"):
        found = ff.calibrate(published(TRUTH, "asfr", "none"), "2C")
    assert any("missed by more than 10%" in line for line in ff.project(found).warnings)


def test_several_years_are_refused():
    table = published(TRUTH, "asfr")
    with pytest.raises(ff.InputError, match="rates for 2 years"):
        ff.calibrate(pd.concat([table.assign(year=2010), table.assign(year=2020)]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fecundability = 1", "one section"),
        ("[reproduction]\nfecundability = 1", "gives no rest"),
        ("[reproduction]\nfecundability = 1\nrest = { 1.75 = 1 }", "in quotes"),
        ("[reproduction]\nfecundability = 1\nrest = [1, 2]", "postpartum period"),
        ("[life_course]\nfecundability = 1\nrest = 2", "no setting 'rest'"),
        ("[life_course]\nfecundability = { young = 1 }", "must be numbers"),
        ("[life_course]\nfecundability = 'high'", "fecundability must be"),
        ("[life_course]\nfecundability = 1\nages = 15", "first and the last"),
        ("[life_course]\nfecundability = 1\nmarriage = { average = 20 }", "no setting 'average'"),
        ("rule = '2X'\n[life_course]\nfecundability = 1", "not a stopping rule"),
    ],
)
def test_a_bad_parameter_file_is_named(tmp_path, text, message):
    (tmp_path / "params.toml").write_text(text)
    with pytest.raises(ff.InputError, match=message):
        ff.read_parameters(tmp_path / "params.toml")
