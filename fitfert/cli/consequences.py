"""`fitfert wait`, `fitfert matrix` and `fitfert missing-girls`: what follows from parameters or a saved fit."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fitfert.cli.options import ON_SCREEN, Output, TableFormat
from fitfert.cli.output import show
from fitfert.cli.units import Rest, RestYears
from fitfert.core.errors import InputError

Group = Annotated[str | None, Option(help="One group of a fit made with --by.")]


def _marriages(path: Path, table_format: TableFormat) -> dict[int, float]:
    from fitfert.io.tables import read_table
    from fitfert.io.totals import sums_of_the_rest
    from fitfert.models.inputs import checked

    table = read_table(path, expect=["year", "marriages"], **table_format.keywords())
    adds_up = sums_of_the_rest(table.numbers("marriages", whole=True)[:, None])
    dated = [re.fullmatch(r"[0-9]+([.,]0+)?", label) is not None for label in table.text("year")]
    table = table.take(~adds_up | dated)
    years = table.numbers("year", whole=True)
    checked(table, "year", years, [year not in years[:i] for i, year in enumerate(years)], "listed once")
    return dict(zip(map(int, years), table.numbers("marriages", whole=True).tolist(), strict=True))


def wait(
    rule: Annotated[str, Argument(help="A stopping rule, a mixture, or fitted.")],
    table: TableFormat,
    period: Rest,
    fecundability: Annotated[
        float | None, Option(help="π, conceptions per year of exposure. 0.6 is a chance of 0.049 a month.")
    ] = None,
    rest: RestYears = None,
    fit: Annotated[Path | None, Option(metavar="FILE", help="A saved births or family fit to take them from.")] = None,
    horizon: Annotated[float, Option(metavar="YEARS", help="The years of marriage observed.")] = math.inf,
    stay_fecund: Annotated[
        str | None, Option(metavar="LIST", help="The chance of staying fecund after each birth: 0.96 or 0.98,0.95.")
    ] = None,
    male_share: Annotated[
        float | None, Option(help="The share of births that are boys. The default is 105/205.")
    ] = None,
    boy_mortality: Annotated[float | None, Option(help="The share of boys who die.")] = None,
    girl_mortality: Annotated[float | None, Option(help="The share of girls who die.")] = None,
    gestation: Annotated[float | None, Option(metavar="YEARS", help="The default is 0.75.")] = None,
    marriage_age: Annotated[float | None, Option(help="In place of a family fit's marriage schedule.")] = None,
    group: Group = None,
    marriages: Annotated[
        Path | None, Option(metavar="FILE", help="A table of year and marriages: show the couples newly satisfied.")
    ] = None,
    until: Annotated[int | None, Option(metavar="YEAR", help="The last year to show for --marriages.")] = None,
    output: Output = ON_SCREEN,
) -> None:
    """The time from marriage until a stopping rule is met (Pathak-Saxena)."""
    from fitfert.forward.waiting_time import waiting_time
    from fitfert.models.load import load

    try:
        staying = None if stay_fecund is None else [float(x) for x in stay_fecund.split(",")]
    except ValueError:
        raise InputError(f"--stay-fecund takes numbers joined by commas, not {stay_fecund!r}.") from None
    given: dict[str, Any] = {
        "fecundability": fecundability,
        "rest": period.years(rest, gestation),
        "stay_fecund": staying,
        "gestation": gestation,
    }
    given |= {"male_share": male_share, "boy_mortality": boy_mortality, "girl_mortality": girl_mortality}
    result = waiting_time(
        rule, fit and load(fit), horizon=horizon, marriage_age=marriage_age, group=group, level=output.level, **given
    )
    show(result.newly_satisfied(_marriages(marriages, table), until) if marriages else result, output)


def matrix(
    fit: Annotated[Path, Argument(help="A saved family fit.")],
    rule: Annotated[str, Option(help="A stopping rule, a mixture, or fitted.")] = "fitted",
    group: Group = None,
    no_failure: Annotated[bool, Option("--no-failure", help="Contraception never fails.")] = False,
    output: Output = ON_SCREEN,
) -> None:
    """Births per wife by age and age at marriage."""
    from fitfert.forward.births import birth_matrix
    from fitfert.models.load import load

    show(birth_matrix(load(fit), rule, group=group, failure=not no_failure, level=output.level).result, output)


def missing_girls(
    delta: Annotated[str, Argument(metavar="DELTA", help="δ as a number, or a saved feticide fit.")],
    births: Annotated[float, Option(help="Live births in a year.")],
    convention: Annotated[
        str, Option(metavar="live|paper", help="With paper, the births include those prevented.")
    ] = "live",
    natural_ratio: Annotated[float | None, Option(help="Boys per 100 girls with no selection.")] = None,
    output: Output = ON_SCREEN,
) -> None:
    """The girls missing from a year's births."""
    from fitfert.forward.selection import missing_girls
    from fitfert.models.load import load

    try:
        source: Any = float(delta)
    except ValueError:
        source = load(delta)
        if output.level not in (None, source.level):
            raise InputError(
                f"These confidence intervals come from the fit's. Fit again with --level {output.level}."
            ) from None
    show(missing_girls(source, births, convention=convention, natural_ratio=natural_ratio), output)
