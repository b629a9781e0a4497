"""`fitfert project`, and the options that `fitfert simulate` shares with it."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from fitfert.cli.figures import NO_FIGURE, FanChart
from fitfert.cli.options import EVENT_HELP, NO_CONTRASTS, ON_SCREEN, Contrasts, Output, Reading, TableFormat, span
from fitfert.cli.output import show
from fitfert.core.errors import InputError
from fitfert.core.provenance import Provenance

if TYPE_CHECKING:
    from fitfert.core.baseline import Baseline
    from fitfert.scenarios.projection.scenario import ScenarioLike

SourcePath = Annotated[
    Path | None, Argument(metavar="FIT", help="A saved family fit or posterior, or a TOML file of parameters.")
]
_scenario_option = partial(Option, rich_help_panel="Scenarios")
_population_option = partial(Option, rich_help_panel="Population")


@dataclass(frozen=True)
class ScenarioOptions:
    """What to project."""

    rule: Annotated[
        list[str] | None,
        _scenario_option(
            metavar="RULE",
            help="fitted (the default), a rule such as 2C or 2S1D/4, or a mixture such as 1S1D=0.4,2C=0.6. "
            "Add :size-only or :no-selection to remove sex preference or selective abortion. Repeat it for "
            "more.",
        ),
    ] = None
    scenario_file: Annotated[
        Path | None, _scenario_option("--scenarios", metavar="FILE", help="A TOML file of scenarios.")
    ] = None
    asfr: Annotated[
        list[Path] | None, _scenario_option(metavar="FILE", help="A table of age, asfr and perhaps year.")
    ] = None
    group: Annotated[
        str | None, _scenario_option(metavar="NAME", help="The state or column to take from --asfr, such as Rural.")
    ] = None
    reference: Annotated[
        str | None, _scenario_option(metavar="RULE", help="What differences are from. The default is the first.")
    ] = None
    convention: Annotated[
        str, _scenario_option(metavar="default|thesis", help="How marital rates and brides are defined.")
    ] = "default"
    natural_ratio: Annotated[
        float | None,
        _scenario_option(metavar="RATIO", help="Boys per 100 girls with no selection. The default is the source's."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The arguments of `project` that these options stand for, apart from the list of scenarios."""
        return {"reference": self.reference, "convention": self.convention, "natural_ratio": self.natural_ratio}

    def listed(self, table_format: TableFormat, source: Any) -> list["ScenarioLike"]:
        from fitfert.scenarios.projection.scenario import Scenario

        given: list[ScenarioLike] = [*(self.rule or []), *filter(None, [self.scenario_file])]
        if self.group and not self.asfr:
            raise InputError("--group picks a part of an --asfr table. For a census or life table use --place.")
        tables = [Scenario(asfr=path, reading=table_format.keywords(), group=self.group) for path in self.asfr or []]
        return [*(given or (["fitted"] if source is not None else [])), *tables]


@dataclass(frozen=True)
class PopulationOptions:
    """Whom to project, and when."""

    years: Annotated[
        str | None,
        _population_option(metavar="FIRST-LAST", help="Project the population. Without it, cohort rates alone."),
    ] = None
    country: Annotated[
        str | None, _population_option(metavar="NAME", help="The default is the survey's, else India.")
    ] = None
    population: Annotated[
        Path | None, _population_option(metavar="FILE", help="Your own population by age and sex, in the first year.")
    ] = None
    life_table: Annotated[
        Path | None, _population_option(metavar="FILE", help="Your own life table, by age and sex.")
    ] = None
    place: Annotated[
        str | None,
        _population_option(metavar="NAME", help="The state or column to take from those two tables, such as Rural."),
    ] = None
    mortality_survey: Annotated[
        Path | None,
        _population_option(metavar="SURVEY", help="Make the life table from this survey's child mortality."),
    ] = None
    life_expectancy: Annotated[
        list[str] | None,
        _population_option(
            metavar="YEAR:FEMALE,MALE", help="Match mortality to these, as in 2040:78,75. Repeat it for more."
        ),
    ] = None
    no_widowhood: Annotated[bool, _population_option("--no-widowhood", help="Let no marriage end.")] = False

    def keywords(self, source: Any, table_format: TableFormat, reading: Reading) -> dict[str, Any]:
        """The arguments of `project` that these options stand for."""
        years = span("--years", self.years) if self.years else None
        shared = {"years": years, "widowhood": False if self.no_widowhood else None}
        if self.place and not (self.population or self.life_table):
            raise InputError("--place picks a part of --population or --life-table. Give one of them.")
        if not (self.population or self.life_table or self.mortality_survey or self.life_expectancy):
            return shared | {"country": self.country}
        if years is None:
            raise InputError("A population or its mortality needs --years, such as --years 2020-2040.")
        return shared | {"baseline": self._baseline(source, years[0], table_format, reading)}

    def _baseline(self, source: Any, year: int, table_format: TableFormat, reading: Reading) -> "Baseline":
        from fitfert.scenarios.projection.baselines import load_baseline

        if self.life_table and self.mortality_survey:
            raise InputError("Give --life-table or --mortality-survey, not both.")
        return load_baseline(
            self.country or getattr(source, "country", None) or "India",
            year=year,
            population=self.population,
            mortality=reading.survey(self.mortality_survey) if self.mortality_survey else self.life_table,
            life_expectancy=dict(map(_life_expectancy, self.life_expectancy or [])),
            place=self.place,
            **table_format.keywords(),
        )


def _life_expectancy(text: str) -> tuple[int, tuple[float, float]]:
    year, _, values = text.partition(":")
    try:
        female, male = map(float, values.split(","))
        return int(year), (female, male)
    except ValueError:
        raise InputError(
            f"--life-expectancy takes a year, a female and a male value, as in 2040:78,75, not {text!r}."
        ) from None


def open_source(path: Path | None) -> Any:
    """The fit or the parameters in a file."""
    from fitfert.models.load import load
    from fitfert.scenarios.parameter_file import read_parameters

    if path is None:
        return None
    return read_parameters(path) if path.suffix.lower() == ".toml" else load(path)


def project(
    scenarios: ScenarioOptions,
    population: PopulationOptions,
    table_format: TableFormat,
    reading: Reading,
    path: SourcePath = None,
    ideals: Annotated[
        Path | None, _scenario_option(metavar="SURVEY", help="Add a scenario from this survey's stated ideals.")
    ] = None,
    method: Annotated[
        str | None, _scenario_option(metavar="closed|monthly", help="How to compute births from stated parameters.")
    ] = None,
    probability: Annotated[list[str] | None, Option(metavar="EVENT", help=EVENT_HELP)] = None,
    contrasts: Contrasts = NO_CONTRASTS,
    sampling_only: Annotated[
        bool, Option("--sampling-only", help="Leave the model's own error out of the intervals.")
    ] = False,
    fan: FanChart = NO_FIGURE,
    output: Output = ON_SCREEN,
) -> None:
    """Fertility rates under stopping rules and, with --years, the population that follows."""
    from fitfert.scenarios.projection.run import project

    source = open_source(path)
    rules = scenarios.listed(table_format, source)
    if not rules:
        raise InputError("Give a saved fit, as in: fitfert project fit.json --rule 2C. Or give --asfr TABLE.")
    if contrasts:
        contrasts.check(getattr(source, "provenance", Provenance()))
    result = project(
        source,
        rules,
        **scenarios.keywords(),
        method=method,
        level=output.level,
        ideals=reading.survey(ideals, source.provenance.by if hasattr(source, "provenance") else None)
        if ideals
        else None,
        probabilities=probability or (),
        model_error=not sampling_only,
        **population.keywords(source, table_format, reading),
    )
    show(contrasts.added_to(result), output)
    fan.draw(result)
