"""Everything that a report computes. What cannot be computed is kept as the reason why."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

from fitfert.core.errors import FitWarning, InputError, check_count
from fitfert.core.result import Result
from fitfert.forward.births import birth_matrix
from fitfert.forward.waiting_time import waiting_time
from fitfert.inference.model import Model
from fitfert.models.family.model import FamilyBuilding
from fitfert.models.feticide.model import Feticide
from fitfert.models.marriage.model import Nuptiality
from fitfert.models.reconception.model import Reconception
from fitfert.models.singh_yadava.model import SinghYadava
from fitfert.scenarios.projection.ideals import stated_ideals
from fitfert.scenarios.projection.run import project
from fitfert.scenarios.projection.united_nations import un_baseline
from fitfert.survey.data import Survey, check_survey
from fitfert.survey.direct.describe import describe
from fitfert.survey.direct.quality import data_quality
from fitfert.survey.direct.rates import rates

Progress: TypeAlias = Callable[[str], None]

WINDOW, REST = 5, "1:0.4,1.75:0.6"
"""For births in a window, in years. The rest is the one that Singh and Yadava assumed for Varanasi."""
RULES = ("2C", "1S1D", "2S1D")
YEARS_AHEAD = 30
APPROXIMATE_FROM = 100_000
"""With this many women, posteriors are always drawn by the fast approximation."""


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """What the user chose. `write_report` documents them."""

    by: str | None = None
    bayes: bool = False
    approximate: bool = False
    draws: int | None = None
    feticide: bool = False
    country: str | None = None
    seed: int = 0


@dataclass
class Part:
    """One analysis, of the whole sample and of the groups, and why either is absent."""

    whole: Result | None = None
    groups: Result | None = None
    why_not: str = ""
    why_no_groups: str = ""


@dataclass
class Analysis:
    """A survey's parts by name. `no_population` is why the scenarios have a cohort's rates alone."""

    survey: Survey
    choices: ReportOptions
    parts: dict[str, Part] = field(default_factory=dict)
    no_population: str = ""


def _attempt(work: Callable[[], Result]) -> tuple[Result | None, str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # each result keeps its own, and the page shows them
            return work(), ""
    except InputError as error:
        return None, str(error)


def _population(survey: Survey, country: str | None) -> tuple[dict[str, Any], str]:
    """The population to project, or why there is none. Another country's would only mislead."""
    if not (country := country or survey.country):
        return {}, "The file names no country. Give one with --country."
    try:
        un_baseline(country)
    except InputError as error:
        return {}, str(error)
    first = int(survey._year(survey.women["interview_cmc"].max()))
    return {"country": country, "years": (first, first + YEARS_AHEAD)}, ""


def _has_ideals(survey: Survey) -> bool:
    try:
        stated_ideals(survey)
    except InputError:
        return False
    return True


def analyse(survey: Survey, choices: ReportOptions, progress: Progress | None = None) -> Analysis:
    """Describe the survey, fit every model to it and to its groups, and project the family model."""
    check_survey("A report", survey)
    check_count("seed", choices.seed, 0, 2**53)
    # A mistake in the user's own choices is refused now, and is not a section of the report.
    if choices.draws is not None:
        check_count("draws", choices.draws, 20, 100_000)
    if (choices.approximate or choices.draws) and not choices.bayes:
        raise InputError("--approximate and --draws are for posteriors. Add --bayes, or drop them.")
    if choices.by is not None:
        survey.split(choices.by)
    if choices.country:
        un_baseline(choices.country)
    if not len(survey):
        raise InputError(f"{survey.name} has no women, so there is nothing to report. Check the file.")
    population, no_population = _population(survey, choices.country)
    analysis = Analysis(survey, choices, no_population=no_population)

    def add(name: str, doing: str, work: Callable[[str | None], Result], grouped: bool = True) -> None:
        part = analysis.parts[name] = Part()
        if progress:
            progress(f"{doing}…")
        part.whole, part.why_not = _attempt(lambda: work(None))
        if grouped and choices.by is not None and part.whole is not None:
            if progress:
                progress(f"{doing} by {choices.by}…")
            part.groups, part.why_no_groups = _attempt(lambda: work(choices.by))

    def fitted(model: Callable[..., Model], by: str | None) -> Result:
        built = model(survey, by=by)
        if choices.bayes:
            approximate = choices.approximate or len(survey) >= APPROXIMATE_FROM
            length = {} if choices.draws is None else {"draws": choices.draws, "tune": choices.draws // 2}
            return built.sample(seed=choices.seed, approximate=approximate, progress=False, **length)
        return built.fit()

    def family(by: str | None = None) -> Any:
        part = analysis.parts["family"]
        if (fit := part.whole if by is None else part.groups) is None:
            raise InputError("This needs the family-building model, which could not be fitted.")
        return fit

    def scenarios(by: str | None) -> Result:
        if by is not None:
            return project(family(by), ["fitted", *RULES])
        rules = ["fitted", "fitted:size-only", *RULES]
        if choices.feticide:
            rules[-1] = "fitted:no-selection"
        return project(family(), rules, ideals=survey if _has_ideals(survey) else None, **population)

    add("describe", "Describing the survey", lambda _: describe(survey), False)
    add("quality", "Checking the data", lambda _: data_quality(survey), False)
    add(
        "rates",
        "Computing direct rates",
        lambda by: rates(survey, by=by, fertility=survey.sample != "mothers"),
    )
    models: dict[str, tuple[str, Callable[..., Model]]] = {
        "family": ("the family-building model", partial(FamilyBuilding, feticide=choices.feticide)),
        "feticide": ("the deficit of girls", Feticide),
        "reconception": ("reconception rates", Reconception),
        "births": ("births in a window", partial(SinghYadava, window=WINDOW, rest=REST)),
    }
    for name, (subject, model) in models.items():
        add(name, f"{'Sampling' if choices.bayes else 'Fitting'} {subject}", partial(fitted, model))
    add("marriage", "Fitting the marriage schedule", lambda by: Nuptiality(survey, by=by).fit())
    add("projection", "Projecting scenarios", scenarios)
    add("matrix", "Computing the birth matrix", lambda _: birth_matrix(family()).result, False)
    add("waiting", "Computing waiting times", lambda _: waiting_time("2C", family()), False)
    return analysis
