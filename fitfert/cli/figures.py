"""Writing a result's figure to a file, and the options of a fan chart."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fitfert.cli.output import say
from fitfert.cli.paper import chosen_rows
from fitfert.core.errors import InputError, check_choice
from fitfert.io.output import FIGURE, FIGURE_SUFFIXES, check_destination, replacing

if TYPE_CHECKING:
    from fitfert.core.result import Result


def check_figure(path: Path) -> None:
    check_choice("The figure's ending", path.suffix.lower(), *FIGURE_SUFFIXES)
    check_destination(path, FIGURE)


def write_figure(result: "Result", path: Path, kind: str | None, **keys: Any) -> tuple[str, ...]:
    """Returns the warnings that only the figure has, such as those about areas that did not match."""
    from fitfert.report.figures.draw import save_figure

    with replacing(path, FIGURE) as temporary:
        warnings = save_figure(result, temporary, kind, **keys)
    say(f"Wrote {path}.")
    return warnings


@dataclass(frozen=True)
class FanChart:
    """Where to draw a projection or a forecast. It is checked as it is made, and so before any work."""

    figure: Annotated[Path | None, Option(metavar="FILE", help="Draw a fan chart, as .png, .pdf or .svg.")] = None
    figure_row: Annotated[
        str | None, Option(metavar="TERM[,KEY=VALUE]", help="What it shows, as in births,rule=2C. By default, the TFR.")
    ] = None

    def __post_init__(self) -> None:
        if self.figure:
            check_figure(self.figure)
        elif self.figure_row:
            raise InputError("--figure-row chooses what a figure shows. Name its file with --figure.")

    def draw(self, result: "Result") -> None:
        """A result with no intervals by year gets its usual figure."""
        if self.figure:
            from fitfert.report.figures.draw import available

            keys = chosen_rows(self.figure_row) if self.figure_row else {}
            write_figure(result, self.figure, "fan" if "fan" in available(result) else None, **keys)


NO_FIGURE = FanChart()
