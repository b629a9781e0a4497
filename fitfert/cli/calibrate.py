"""`fitfert calibrate`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fitfert.cli.options import ON_SCREEN, Output, Seed, TableFormat
from fitfert.cli.output import show
from fitfert.cli.simulate import Women
from fitfert.cli.units import Rest
from fitfert.core.errors import InputError

_assumption = partial(Option, rich_help_panel="Assumptions")


def calibrate(
    table: Annotated[Path, Argument(metavar="TABLE", help="A table of asmfr, asfr or both, by age.")],
    table_format: TableFormat,
    period: Rest,
    rule: Annotated[str, Option(help="The rule or mixture that couples are taken to follow.")] = "none",
    group: Annotated[str | None, Option(metavar="NAME", help="The one state or column to take, such as Rural.")] = None,
    measure: Annotated[
        str | None, Option(metavar="asfr|asmfr", help="What the rates are, if the table does not say.")
    ] = None,
    by_age: Annotated[
        bool, Option("--by-age", help="Fit fecundability in each age group, in place of π and β.")
    ] = False,
    rest: Annotated[float | None, _assumption(help="Here, the same as --rest-years. The default is 1.5.")] = None,
    marriage_mean: Annotated[float | None, _assumption(help="Mean age at marriage. The default is 17.5.")] = None,
    marriage_sd: Annotated[float | None, _assumption(help="Its standard deviation. The default is 3.")] = None,
    child_mortality: Annotated[
        float | None, _assumption(help="The share of children who die. The default is 0.")
    ] = None,
    assume: Annotated[
        Path | None, _assumption(help="A TOML file of parameters, in place of these.", metavar="FILE")
    ] = None,
    natural_ratio: Annotated[
        float | None, _assumption(help="Boys per 100 girls with no selection. The default is 106, or that of --assume.")
    ] = None,
    women: Women = 200_000,
    seed: Seed = 0,
    save: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Save the parameters, for project or simulate.")
    ] = None,
    output: Output = ON_SCREEN,
) -> None:
    """Find parameters that reproduce a published table of fertility rates under a stated rule."""
    from fitfert.core.composition import NATURAL_MALE_SHARE
    from fitfert.core.life_course import LifeCourse
    from fitfert.core.marriage import MarriageSchedule
    from fitfert.core.parameters import GESTATION, Reproduction, rest_distribution
    from fitfert.io.output import PARAMETERS, check_destination
    from fitfert.scenarios.calibration import ASSUMED, calibrate
    from fitfert.scenarios.parameter_file import read_parameters

    if save and check_destination(save, PARAMETERS, [table, assume]).suffix.lower() != ".toml":
        raise InputError(f"Parameters are saved as TOML. Give a name such as {save.with_suffix('.toml').name}.")
    if (years := period.years(None if rest is None else str(rest))) is not None:
        periods = rest_distribution(years)[0]
        if len(periods) > 1:
            raise InputError("calibrate takes one postpartum period. Give several in a file, with --assume.")
        rest = float(periods[0])
    assumed: Reproduction | LifeCourse
    if assume:
        if by_age or {rest, marriage_mean, marriage_sd, child_mortality} != {None}:
            raise InputError("--assume gives every assumption, and its section chooses the method. Give it alone.")
        assumed = read_parameters(assume).parameters
    else:
        shared = _given(boy_mortality=child_mortality, girl_mortality=child_mortality)
        shared["male_share"] = NATURAL_MALE_SHARE
        shared["marriage"] = MarriageSchedule(**_given(mean=marriage_mean, sd=marriage_sd))
        assumed = replace(ASSUMED, **_given(rest=rest), **shared)
        if by_age:
            months = 12 * float(rest_distribution(assumed.rest)[0][0]) - GESTATION
            assumed = LifeCourse(fecundability=1, fecund=0.98, amenorrhoea=months, ages=assumed.ages, **shared)
    result = calibrate(
        table,
        rule,
        assume=assumed,
        natural_ratio=natural_ratio,
        women=women,
        seed=seed,
        group=group,
        measure=measure,
        married_from_table=None if marriage_mean is None and marriage_sd is None else False,
        **table_format.keywords(),
    )
    try:
        if save:
            result.save(save)
    finally:
        show(result, output)


def _given(**values: float | None) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
