"""The manual's code runs, its links lead somewhere, and its reference is complete."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import fitfert as ff
from fitfert.cli.main import app, main

ROOT = Path(__file__).parent.parent
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("datasets/*.md")),
]


def blocks(page):
    """The blocks marked python or console. Those marked py or sh need a user's own files."""
    return re.findall(r"^```(python|console)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.splitlines():
            with pytest.raises(SystemExit) as stopped:
                main(shlex.split(line, comments=True)[1:])
            assert stopped.value.code == 0, line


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
