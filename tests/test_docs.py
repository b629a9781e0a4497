"""The manual's code prints what it shows, its links lead somewhere, and its reference is complete."""

import re

import docx
import pytest
import typer

import fitfert as ff
from fitfert.cli.main import app
from tests.manual import EXAMPLE, PAGES, ROOT, agree, as_shown, run_page

TUTORIAL = ROOT / "docs" / "tutorial.md"


def check(page, folder):
    for example, printed in run_page(page.read_text("utf-8"), folder):
        if not agree(example["shown"], printed):
            assert example["shown"] == printed, f"Run python -m tests.manual {page.relative_to(ROOT)}"


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != TUTORIAL and EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_the_code_prints_what_is_shown(page, tmp_path):
    check(page, tmp_path)


def test_the_tutorial_ends_in_finished_tables(tmp_path):
    check(TUTORIAL, tmp_path)
    assert f"```csv\n{(tmp_path / 'srs.csv').read_text()}```" in TUTORIAL.read_text("utf-8")
    (table,) = docx.Document(tmp_path / "table1.docx").tables
    assert "0 sons, 2 daughters" in [row.cells[0].text for row in table.rows]
    assert re.search(r"& Survey & .*SRS table", (tmp_path / "table2.tex").read_text("utf-8"))


def test_stale_output_is_noticed():
    shown = "TFR  2.63 (2.56, 2.69) in 2020"
    assert agree(shown, "TFR 2.64 (2.56, 2.69) in 2020")
    for printed in (shown.replace("2.63", "2.66"), shown.replace("2020", "2021"), shown.replace("TFR", "GRR"), ""):
        assert not agree(shown, printed)
    assert as_shown("a\n\nb\n\nc\n", "old\n\n[…]\n") == "a\n\n[…]\n"


def test_commands_are_quoted_as_windows_needs():
    lines = [line for page in PAGES for line in re.findall(r"^fitfert .*", page.read_text("utf-8"), re.M)]
    commands = [line for line in lines if re.search(r" --?[a-z]", line)]
    assert len(commands) > 20
    assert [line for line in commands if re.search(r"['#<>&]", re.sub(r'"[^"]*"', "", line))] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name_command_and_option():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for name in ff.__all__:
        assert name in dir(ff)
        assert f"`{name}" in text
    commands = dict(typer.main.get_command(app).commands)
    commands |= {f"fit {name}": command for name, command in commands.pop("fit").commands.items()}
    for name, command in commands.items():
        assert f"`{name}" in text
        options = [max(p.opts, key=len) for p in command.params if p.opts[0].startswith("-")]
        assert [option for option in options if not re.search(rf"{option}[` ]", text)] == []
