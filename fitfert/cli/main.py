"""The `fitfert` command. Commands import the numerical libraries only when they run, to keep `--help` quick."""

import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from fitfert._version import __version__
from fitfert.cli import calibrate, consequences, fit, forecast, paper, preference, project, report, simulate, survey
from fitfert.cli.arguments import prepared
from fitfert.cli.examples import epilog
from fitfert.cli.options import with_groups
from fitfert.cli.output import say, spell_symbols
from fitfert.core.errors import FitWarning, InputError, locked

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"fitfert {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Fit stochastic fertility models to survey data, and project what follows from them."""


_COMMANDS: list[Callable[..., None]] = [
    report.demo,
    survey.describe,
    survey.rates,
    preference.preference,
    report.report,
    forecast.forecast,
    project.project,
    consequences.matrix,
    consequences.wait,
    consequences.missing_girls,
    simulate.simulate,
    calibrate.calibrate,
    paper.table,
    paper.methods,
]
for command in _COMMANDS:
    app.command(epilog=epilog(command.__name__.replace("_", "-")))(with_groups(command))
app.add_typer(fit.app, name="fit")


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input exits with status 2 and a message."""
    spell_symbols()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # `show` prints them with the result
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing")  # advice for those who call ArviZ
            app(prepared(app, sys.argv[1:] if arguments is None else arguments), prog_name="fitfert")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except PermissionError as error:
        say(f"Error: {locked(error.filename or 'A file', 'opened')}")
        sys.exit(2)
    except OSError as error:
        say(f"Error: {error.filename or 'a file'}: {error.strerror or error}. Check the path and its permissions.")
        sys.exit(2)
