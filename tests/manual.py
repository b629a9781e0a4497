"""Running the manual's examples. ``python -m tests.manual [FILE...]`` rewrites the output that they show.

A block marked `python` or `console` is run, and one marked `text` just after it is what it prints. If that ends in a
line `[…]`, it shows only as many paragraphs as it has now. Blocks marked `py` or `sh` need a user's own files.
"""

import base64
import contextlib
import io
import math
import os
import re
import runpy
import shlex
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from PIL import Image

import fitfert as ff
from fitfert.cli.main import main as fitfert

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("datasets/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
EXAMPLE = re.compile(
    r"^```(?P<language>python|console)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```)?", re.S | re.M
)
CUT = "[…]"
NUMBER = re.compile(r"[-−]?\d+(?:,\d{3})*(?:\.(\d+))?")


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "python":
        runpy.run_path(arguments[0], run_name="__main__")
        return
    assert program == "fitfert", line
    try:
        fitfert(arguments)
    except SystemExit as stopped:
        if stopped.code:
            raise AssertionError(f"This command failed: {line}") from stopped


def run_page(text, folder):
    """Each example that shows its output, with what it prints now. The page starts beside the tutorial's files."""
    for name in ("make_survey.py", "srs.csv"):
        shutil.copy(ROOT / "tutorial" / name, folder)
    names, found = {}, []
    with contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.FitWarning)
        for example in EXAMPLE.finditer(text):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                if example["language"] == "python":
                    exec(compile(example["code"], "example", "exec"), names)
                else:
                    for line in example["code"].splitlines():
                        run_command(line)
            if example["shown"] is not None:
                found.append((example, as_shown(printed.getvalue(), example["shown"])))
    return found


def as_shown(printed, shown):
    paragraphs = re.sub(r" +$", "", printed, flags=re.M).rstrip().split("\n\n")
    if shown.rstrip().endswith(CUT):
        paragraphs = [*paragraphs[: shown.count("\n\n")], CUT]
    return "\n\n".join(paragraphs) + "\n"


def agree(shown, printed):
    """The words are the same, and so are the numbers, but for the last digit, which varies between machines."""

    def words(text):
        return re.sub(r"-{2,}", "", NUMBER.sub(" # ", text)).split()

    def value(number):
        return float(number[0].replace(",", "").replace("−", "-"))

    def close(one, other):
        digit = 1.5 * 10.0 ** -len(one[1]) if one[1] else 0
        return math.isclose(value(one), value(other), abs_tol=digit, rel_tol=0.002 * bool(one[1] or "," in one[0]))

    return words(shown) == words(printed) and all(map(close, NUMBER.finditer(shown), NUMBER.finditer(printed)))


def execute(path, folder):
    """Run a notebook in this interpreter, whatever kernels the machine has registered."""
    notebook = nbformat.read(path, as_version=4)
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    assert manager.kernel_spec.argv[0] == sys.executable
    # Without MPLBACKEND the kernel shows figures inline, as it does for a reader.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    client = NotebookClient(notebook, km=manager, timeout=900, resources={"metadata": {"path": folder}})
    return client.execute(env=environment, cleanup_kc=True)


def refresh_page(path, folder):
    text = path.read_text("utf-8")
    for example, printed in reversed(run_page(text, folder)):
        text = text[: example.start("shown")] + printed + text[example.end("shown") :]
    path.write_text(text, "utf-8", newline="\n")


def smaller(picture):
    """A PNG in base 64, with a palette in place of full colour."""
    written = io.BytesIO()
    image = Image.open(io.BytesIO(base64.b64decode(picture))).convert("RGB")
    image.quantize(64, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(written, "png", optimize=True)
    return base64.b64encode(written.getvalue()).decode()


def refresh_notebook(path, folder):
    notebook = execute(path, folder)
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        cell.metadata = {}
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for output in cell.outputs:
                if "image/png" in output.get("data", {}):
                    output.data["image/png"] = smaller(output.data["image/png"])
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ.setdefault("MPLBACKEND", "Agg")
    for path in [Path(name).resolve() for name in sys.argv[1:]] or [*PAGES, *NOTEBOOKS]:
        print(path.name, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            (refresh_page if path.suffix == ".md" else refresh_notebook)(path, folder)
