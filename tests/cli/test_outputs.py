"""No output replaces an input, a survey or a table."""

import os
from pathlib import Path

import pandas as pd
import pytest

import fitfert as ff

PARAMS = "[reproduction]\nfecundability = 0.6\nrest = 1.75\n"
ASMFR = "age,asmfr\n15,290\n20,300\n25,270\n30,220\n35,150\n40,70\n45,20\n"


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def files(run):
    Path("params.toml").write_text(PARAMS)
    Path("map.toml").write_text("[women]\n")
    for name in ("asmfr.csv", "table.toml", "table.json", "table.html"):
        Path(name).write_text(ASMFR)
    run("simulate params.toml --rule 3C --women 1000 --histories survey")
    pd.read_csv("survey/women.csv").to_stata("mine.dta")
    Path("other").mkdir()
    os.link("mine.dta", "other/women.dta")
    os.link("mine.dta", "hard.json")
    os.link("params.toml", "hard.toml")
    Path("soft.html").symlink_to("mine.dta")
    return contents()


def test_no_command_replaces_data(run, files):
    lines = [f"fit {x} mine.dta --save mine.dta" for x in ("family", "births", "feticide", "reconception", "marriage")]
    lines += [
        "fit family mine.dta --save hard.json",
        "fit family soft.html --save mine.dta",
        "fit family survey --save survey/births.csv",
        "fit family survey/women.csv --births survey/births.csv --save survey/../survey/births.csv",
        "fit family survey --map map.toml --save map.toml",
        "fit births varanasi --save asmfr.csv",
        "report survey -o survey/women.csv",
        "report mine.dta -o soft.html",
        "demo -o mine.dta",
        "calibrate table.toml --save table.toml",
        "calibrate asmfr.csv --save map.toml",
        "calibrate asmfr.csv --assume params.toml --save params.toml",
        "calibrate asmfr.csv --assume params.toml --save hard.toml",
    ]
    for line in lines:
        assert "would be overwritten" in run(line, 2).err, line
    for folder, message in [("survey", "holds a survey"), ("other", "holds a survey"), ("mine.dta", "is a file")]:
        assert message in run(f"simulate params.toml --rule 2C --histories {folder}", 2).err
    assert contents() == files


def test_no_save_in_python_replaces_data(files):
    survey = ff.read_survey("survey")
    writers = [ff.SinghYadava("varanasi").fit().save, ff.read_parameters("params.toml").save]
    for write in (*writers, lambda path: ff.write_report(survey, path)):
        for name in ("mine.dta", "hard.json", "soft.html", "survey/women.csv", "map.toml", *Path().glob("table.*")):
            with pytest.raises(ff.InputError, match="would be overwritten"):
                write(name)
    assert contents() == files


def test_an_earlier_output_or_an_empty_file_is_replaced(run, files):
    Path("survey/fit").touch()
    for model, kind in [("births varanasi", "births"), ("feticide survey", "feticide")]:
        run(f"fit {model} --save survey/fit")
        assert ff.load("survey/fit").kind == kind
    for option, ratio in [("", 106), ("--natural-ratio 104", 104)]:
        run(f"calibrate asmfr.csv {option} --save state.toml")
        rows = run("project state.toml --format json").rows
        assert rows.query("term == 'srb'")["estimate"].item() == pytest.approx(ratio)
