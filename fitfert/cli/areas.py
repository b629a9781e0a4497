"""`fitfert areas` and `fitfert map`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fitfert.cli.figures import check_figure, write_figure
from fitfert.cli.fit import Data, NaturalRatio, survey_or_path
from fitfert.cli.options import ON_SCREEN, Output, Reading, TableFormat, span
from fitfert.cli.output import say, show
from fitfert.cli.paper import chosen_rows
from fitfert.core.errors import InputError

_boundaries = partial(Option, metavar="FILE", help="The areas' outlines, as GeoJSON or a shapefile.")
Key = Annotated[str | None, Option(metavar="PROPERTY", help="The outlines' name or code. By default, the best match.")]


def areas(
    path: Data,
    reading: Reading,
    table: TableFormat,
    by: Annotated[str, Option(metavar="COLUMN", help="The area, such as the district.")],
    within: Annotated[str | None, Option(metavar="COLUMN", help="The area's state.")] = None,
    boundaries: Annotated[Path | None, _boundaries()] = None,
    key: Key = None,
    term: Annotated[str, Option(metavar="delta|tfr", help="What to estimate.")] = "delta",
    covariate: Annotated[list[str] | None, Option(metavar="COLUMN", help="Predict by a category's shares.")] = None,
    numeric: Annotated[list[str] | None, Option(metavar="COLUMN", help="Predict by a number's mean.")] = None,
    threshold: Annotated[float | None, Option(help="Give the chance of exceeding this: 0 for δ, or 2.1.")] = None,
    n: Annotated[float | None, Option("--n", help="For a table with no counts: a typical area's births.")] = None,
    se: Annotated[str | None, Option(metavar="COLUMN", help="A table's standard errors.")] = None,
    years: Annotated[str | None, Option(help="Only a survey's births of these years: 2010-2019.")] = None,
    natural_ratio: NaturalRatio = 106,
    figure: Annotated[Path | None, Option(metavar="FILE", help="Draw the map, as .png, .pdf or .svg.")] = None,
    output: Output = ON_SCREEN,
) -> None:
    """δ or the TFR of small areas: each one's own estimate, and one that borrows from its state and neighbours."""
    from fitfert.models.areas.run import areas

    if figure:
        check_figure(figure)
        if not boundaries:
            raise InputError("--figure draws a map, which needs the areas' outlines. Give them with --boundaries.")
    choices: dict[str, Any] = {"covariates": covariate or (), "numeric": numeric or (), **table.keywords()}
    choices |= {"threshold": threshold, "n": n, "se": se, "years": span("--years", years) if years else None}
    data = survey_or_path(path, reading, by, within, *choices["covariates"], *choices["numeric"])
    place: dict[str, Any] = {"within": within, "boundaries": boundaries, "key": key}
    result = areas(data, by, **place, term=term, natural_ratio=natural_ratio, **choices)
    try:
        if figure:
            write_figure(result, figure, "map")
    finally:
        show(result, output)


def draw_map(
    file: Annotated[Path, Argument(metavar="RESULT", help="A result by area, from --save or -o FILE.json.")],
    boundaries: Annotated[Path, _boundaries()],
    figure: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The map, as .png, .pdf or .svg.")],
    key: Key = None,
    row: Annotated[str | None, Option(metavar="TERM[,KEY=VALUE]", help="What to show, as in imr,sex=female.")] = None,
) -> None:
    """Draw any saved result by area as a map, beside the width of its intervals."""
    from fitfert.models.load import load

    check_figure(figure)
    if not (result := load(file)).by:
        raise InputError(f"{file} has no areas to draw. Make it again with --by, as in --by state.")
    keys = chosen_rows(row) if row else {}
    for warning in write_figure(result, figure, "map", boundaries=boundaries, key=key, **keys):
        say(warning)
