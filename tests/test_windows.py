"""What differs on Windows, simulated: output in cp1252, processes that are spawned, and files that are locked."""

import errno
import io
import locale
import subprocess
import sys
from pathlib import Path

import pytest

import fitfert as ff
from fitfert.cli.main import main

SEXES = "state,boys,girls\nबिहार,6000,5200\nCôte,4000,3800\n"
UNGUARDED = """
import multiprocessing
multiprocessing.set_start_method("spawn", force=True)
with open("runs.txt", "a") as runs:
    runs.write("run\\n")

import fitfert as ff
import fitfert.inference.model

posterior = ff.SinghYadava("varanasi").sample(chains=2, cores=2, draws=100, tune=100)
print(posterior.row("m").estimate)

fitfert.inference.model._WORTH_WORKERS = 0
print(len(ff.Reconception(ff.synthetic_survey(2000), by="residence").fit().gof().statistics["groups"]))
"""


@pytest.fixture
def redirected(tmp_path, monkeypatch):
    """The bytes that a function prints where the output is cp1252, with nothing excused."""
    monkeypatch.chdir(tmp_path)
    Path("sexes.csv").write_text(SEXES, "utf-8")

    def redirected(function, *arguments):
        stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            function(*arguments)
        return stream.buffer.getvalue()

    return redirected


def command(line, status=0):
    with pytest.raises(SystemExit) as stopped:
        main(line.split())
    assert stopped.value.code == status


@pytest.mark.parametrize(
    "form",
    [
        lambda fit: fit,
        lambda fit: [fit],
        lambda fit: fit.summary(),
        lambda fit: f"{fit.summary(details=True)}",
        lambda fit: fit.gof(),
        lambda fit: fit.table(),
        lambda fit: fit.methods(),
    ],
)
def test_a_result_prints_in_cp1252(redirected, form):
    fit = ff.Feticide("sexes.csv").fit()
    text = redirected(lambda: print(form(fit))).decode("cp1252")
    assert "delta" in text
    assert "\\u03" not in text


def test_a_summary_can_be_written_to_a_file_in_the_default_encoding(monkeypatch):
    fit = ff.SinghYadava("varanasi").fit()
    monkeypatch.setattr(locale, "getpreferredencoding", lambda *_: "cp1252")
    lines = fit.summary().encode("cp1252").decode("cp1252").splitlines()
    rate, share = (next(line for line in lines if words in line) for words in ("Conception rate", "fecund alpha"))
    assert rate.index("0.6") == share.index("0.9")


def test_redirected_commands_spell_their_symbols_and_lose_no_label(redirected, capsys):
    assert b"Feticide rate delta" in redirected(command, "fit feticide sexes.csv")
    assert b"delta" in redirected(command, "fit feticide --help")
    assert "बिहार" in redirected(command, "fit feticide sexes.csv --format csv").decode("utf-8")
    assert "is in UTF-8" in capsys.readouterr().err
    Path("sexes.csv").write_text(SEXES.replace("बिहार", "Bihar"), "utf-8")
    assert "Côte" in redirected(command, "fit feticide sexes.csv --format csv").decode("cp1252")


def test_an_unguarded_script_finishes_where_processes_are_spawned(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    m, groups = done.stdout.split()
    assert (float(m), groups) == (pytest.approx(0.65, abs=0.03), "2")
    assert (tmp_path / "runs.txt").read_text() == "run\n"


@pytest.mark.parametrize(
    ("locked", "method", "line"),
    [
        ("table.csv", "open", "fit feticide sexes.csv -o table.csv"),
        ("table.csv", "replace", "fit feticide sexes.csv -o table.csv"),
        ("sexes.csv", "open", "fit feticide sexes.csv"),
        ("fit.json", "open", "missing-girls fit.json --births 1000"),
    ],
)
def test_a_locked_file_is_named_with_the_remedy(redirected, monkeypatch, capsys, locked, method, line):
    command("fit feticide sexes.csv -o table.csv --save fit.json")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    original = getattr(Path, method)

    def refusing(path, *arguments, **keywords):
        if locked in (path.name, *map(str, arguments)):
            raise PermissionError(errno.EACCES, "Access is denied", str(path))
        return original(path, *arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(Path, method, refusing)
        command(line, 2)
    message = capsys.readouterr().err.splitlines()[-1]
    assert message.startswith(f"Error: {locked} cannot be")
    assert "close it" in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
