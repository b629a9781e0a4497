"""`fitfert project`, and the commands that make its sources: `calibrate` and `simulate`."""

import pandas as pd
import pytest

import fitfert as ff


@pytest.fixture
def fitfert(run, tmp_path):
    """Run a command in a folder of small inputs. It gives the rows, or the message if the status is 2."""
    (tmp_path / "params.toml").write_text("[reproduction]\nfecundability = 0.6\nrest = 1.75\n")
    rates = {"Age group": range(15, 50, 5), "ASFR": [120, 260, 250, 200, 130, 60, 15]}
    pd.DataFrame(rates).to_csv("rates.csv", index=False)

    def as_json(command, status=0):
        printed = run(f"{command} --format json", status)
        return printed.err if status else printed.rows

    return as_json


@pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
def test_a_saved_fit_is_projected_with_its_surveys_ideals(fitfert, data, dhs):
    survey = data / "dhs-model" / "women.dta"
    fit = ff.FamilyBuilding(dhs).fit()
    fit.save("fit.json")
    rows = fitfert(f"project fit.json --rule fitted --rule 2C --rule 2S1D --ideals '{survey}'")
    tfr = rows.query("term == 'tfr'").set_index("rule")
    assert list(tfr.index) == ["fitted", "2C", "2S1D", "ideals"]
    assert ((tfr.lower < tfr.estimate) & (tfr.estimate < tfr.upper)).all()
    assert tfr.se["2C"] == pytest.approx(ff.project(fit, "2C").row("tfr").se, rel=1e-3)
    assert rows.year.isna().all()


def test_a_state_is_projected_from_its_own_tables(fitfert):
    pd.DataFrame({"age": range(0, 85, 5), "female": 100, "male": 110}).to_csv("people.csv", index=False)
    fitfert("calibrate rates.csv --save state.toml")
    rows = fitfert(
        "project state.toml --asfr rates.csv --years 2011-2021 --population people.csv --life-expectancy 2011:70,66"
    )
    assert rows.query("term == 'population_start' and year == 2011").estimate.tolist() == pytest.approx([3570] * 2)
    calibrated, given = rows.query("term == 'births' and year == 2021").estimate
    assert calibrated == pytest.approx(given, rel=0.03)


def test_simulated_histories_can_be_read_back(fitfert):
    rows = fitfert("simulate params.toml --rule 2C --women 3000 --seed 4 --histories out")
    assert rows.query("term == 'tfr'").estimate.item() == pytest.approx(2, abs=0.01)
    survey = ff.read_survey("out")
    assert (len(survey), survey.births.order.max()) == (3000, 2)
    assert "already holds" in fitfert("simulate params.toml --rule 2C --histories out", 2)


def test_the_preset_has_projects_rows_and_the_printed_values(fitfert):
    rows = fitfert("simulate --preset thesis --women 5000")
    assert list(rows) == [*fitfert("project params.toml --rule 2C --years 1981-1982"), "printed"]
    assert (rows.rule.nunique(), rows.year.min(), rows.year.max()) == (15, 1981, 1996)


def test_calibration_by_age_takes_its_assumptions(fitfert):
    rows = fitfert("calibrate rates.csv --by-age --rest 1.25 --marriage-mean 17 --women 20000 --save state.toml")
    assert rows.query("term == 'tfr'").estimate.item() == pytest.approx(5.175, abs=0.02)
    course = ff.read_parameters("state.toml").parameters
    assert (course.amenorrhoea, course.marriage.mean) == (6, 17)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("project", "Give a saved fit"),
        ("project rates.csv", "not a saved fit"),
        ("project params.toml --rule 2Z", "not a stopping rule"),
        ("project params.toml --rule 2C --years 2040-2020", "backwards"),
        ("project params.toml --rule 2C --population rates.csv", "needs --years"),
        ("project params.toml --rule 2C --years 2020 --life-expectancy 70", "as in 2040:78,75"),
        ("project params.toml --rule 2C --probability 'tfr<2'", "needs a posterior"),
        ("simulate", "--preset thesis"),
        ("simulate --preset other", "must be one of thesis"),
        ("simulate --preset thesis --rule 2C", "sets its own"),
        ("simulate params.toml --rule 2C --women 10", "women must be"),
        ("simulate params.toml --rule 2C --rule 3C --histories out", "one plain --rule"),
        ("calibrate rates.csv --save fit.json", "fit.toml"),
        ("calibrate rates.csv --assume params.toml --rest 2", "Give it alone"),
        ("calibrate rates.csv --child-mortality 50", "not a rate per 1,000"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(fitfert, command, message):
    assert message in fitfert(command, 2)


def test_the_natural_ratio_and_the_method_are_options(run, tmp_path):
    (tmp_path / "p.toml").write_text(f"[reproduction]\nfecundability = 0.6\nrest = 1.75\nfeticide = {1 - 106 / 110}\n")
    rows = run("project p.toml --rule 2C --natural-ratio 106 --method monthly --format json").rows
    assert rows.query("term == 'srb'")["estimate"].item() == pytest.approx(110)


@pytest.mark.parametrize(
    ("column", "by"), [("caste_group", "caste_group"), ("age_group",) * 2, ("order", "order_group")]
)
def test_ideals_find_the_column_that_made_the_groups(run, tmp_path, column, by):
    (tmp_path / "p.toml").write_text("[reproduction]\nfecundability = 0.6\nrest = 1.75\n")
    run("simulate p.toml --rule 3C=0.5,none=0.5 --women 1000 --histories s")
    women = pd.read_csv("s/women.csv").assign(ideal_sons=1, ideal_daughters=lambda x: x.index % 2, ideal_either=0)
    women.assign(**{column: women["ideal_daughters"].map({0: "a", 1: "b"})}).to_csv("s/women.csv", index=False)
    run(f"fit family s --rules 3C,none --rest 12 --by {column} --save fit.json")
    rows = run("project fit.json --ideals s --format json").rows.query("term == 'ideal_share'")
    assert rows[[by, "rule", "estimate"]].to_numpy().tolist() == [["a", "1S", 1], ["b", "1S1D", 1]]


def test_a_total_of_marriages_is_no_year(run, tmp_path):
    printed = []
    for total in ("", "India,300\n"):
        (tmp_path / "m.csv").write_text(f"year,marriages\n2020,100\n2021,200\n{total}")
        printed.append(run("wait 1S --fecundability 0.6 --rest 1.25 --marriages m.csv --format csv").out)
    assert printed[0] == printed[1]
