"""Printing: results to standard output, progress and warnings to standard error."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from fitfert.cli.options import Format, Output

if TYPE_CHECKING:
    from fitfert.core.result import Result


def say(message: str) -> None:
    """Print a line to standard error."""
    from fitfert.core.text import printable

    print(printable(message), file=sys.stderr)


def show(result: "Result", output: Output) -> None:
    """Print a result, and write any file of it."""
    try:
        if output.output_file:
            _write(result, output.output_file)
    finally:
        _print(result, output.output_format)


def _write(result: "Result", path: Path) -> None:
    from fitfert.core.result import Result
    from fitfert.inference.fit import Fit

    if path.suffix.lower() != ".json":
        result.table().save(path)
    elif isinstance(result, Fit):
        result.save(path)
    else:
        Result.save(result, path)  # parameters would otherwise write TOML
    say(f"Wrote {path}.")


def _print(result: "Result", output: Format) -> None:
    """Warnings also go to standard error, with its notes if the format has no place for them."""
    render = {"table": result.summary, "csv": result.to_csv, "json": result.to_json, "latex": result.to_latex}
    print(render[output]().rstrip("\n"))
    if output in (Format.csv, Format.latex):
        for note in result.notes:
            say(note)
    elif output is Format.json or not sys.stdout.isatty():
        for warning in result.warnings:
            say(f"Warning: {warning}")
