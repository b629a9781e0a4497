"""`fitfert simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from fitfert.cli.options import ON_SCREEN, Output, Reading, Seed, TableFormat
from fitfert.cli.output import say, show
from fitfert.cli.project import PopulationOptions, ScenarioOptions, SourcePath, open_source
from fitfert.core.errors import InputError, check_choice
from fitfert.core.progress import progress_bar
from fitfert.io.output import NEW_TABLE, write_text

if TYPE_CHECKING:
    from fitfert.survey.data import Survey

Women = Annotated[int, Option(help="How many wives to simulate under each rule.")]


def _check_folder(folder: Path) -> None:
    if folder.is_dir():
        # A survey in another format would not be replaced, but it would be mixed up with the new files.
        if any(file.name.lower().split(".")[0] in ("women", "births") for file in folder.iterdir()):
            raise InputError(f"{folder} already holds a survey. Give --histories a new folder.")
    elif folder.exists() or folder.is_symlink():
        raise InputError(f"{folder} is a file. Give --histories a new folder.")
    elif not folder.parent.is_dir():
        raise InputError(f"{folder} cannot be made, as there is no folder {folder.parent}. Create it first.")


def _write_histories(survey: "Survey", folder: Path) -> None:
    births = survey.births.assign(death_cmc=survey.births["birth_cmc"] + survey.births["death_age"])
    tables = {
        "women": survey.women[["interview_cmc", "dob_cmc", "marriage_cmc"]].assign(data="synthetic"),
        "births": births.set_index("woman")[["birth_cmc", "male", "alive", "death_cmc"]],
    }
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        write_text(
            folder / f"{name}.csv",
            table.to_csv(index_label="woman_id", float_format="%.0f", lineterminator="\n"),
            NEW_TABLE,
        )
    say(f"Wrote the histories of {len(survey):,} synthetic women to {folder}.")


def simulate(
    scenarios: ScenarioOptions,
    population: PopulationOptions,
    table_format: TableFormat,
    path: SourcePath = None,
    preset: Annotated[
        str | None, Option(metavar="thesis", help="Reproduce the thesis's Tables 8.1-8.6, in place of a FIT.")
    ] = None,
    women: Women = 200_000,
    seed: Seed = 0,
    histories: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Also write a survey of that many women, under one rule, in a new folder."),
    ] = None,
    output: Output = ON_SCREEN,
) -> None:
    """Simulate birth histories under stopping rules, and project them as `fitfert project` does."""
    from fitfert.scenarios.projection.run import project
    from fitfert.scenarios.projection.scenario import scenario_list
    from fitfert.scenarios.simulation import simulate
    from fitfert.scenarios.thesis import reproduce_thesis

    if preset is not None:
        check_choice("--preset", preset, "thesis")
        if path or histories or scenarios != ScenarioOptions() or population != PopulationOptions():
            raise InputError("--preset thesis sets its own parameters, rules and years. Give only --women and --seed.")
        with progress_bar("Simulating") as progress:
            result = reproduce_thesis(women=women, seed=seed, progress=progress)
        show(result, output)
        return
    if path is None:
        raise InputError("Give a TOML file of parameters, a saved family fit, or --preset thesis.")
    source = open_source(path)
    rules = scenario_list(scenarios.listed(table_format, source))
    where = population.keywords(source, table_format, Reading())
    first = rules[0].rule
    if histories and (len(rules) > 1 or rules[0].label != str(first) or getattr(source, "by", None)):
        raise InputError("--histories needs one plain --rule, and a source with no groups.")
    if histories:
        _check_folder(histories)
    with progress_bar("Simulating") as progress:
        ruled = [s for s in rules if s.rule] or "none"
        cohort = simulate(
            source, ruled, women=women, seed=seed, natural_ratio=scenarios.natural_ratio, progress=progress
        )
        result = project(cohort, rules, **scenarios.keywords(), **where, level=output.level)
    if histories:
        _write_histories(cohort.survey(str(first), women), histories)
    show(result, output)
