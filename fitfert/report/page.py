"""The report as one HTML page."""

from __future__ import annotations

import base64
import datetime
import os
import platform
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from fitfert._version import __version__
from fitfert.core.result import Result
from fitfert.core.text import printable
from fitfert.inference.fit import Fit
from fitfert.inference.goodness_of_fit import verdict
from fitfert.inference.posterior import Posterior
from fitfert.io.output import PAGE, check_destination, write_text
from fitfert.report import tables
from fitfert.report.analysis import Analysis, Progress, ReportOptions, analyse
from fitfert.report.draw import available
from fitfert.report.findings import findings
from fitfert.report.footnotes import marked
from fitfert.report.outline import SECTIONS, Section
from fitfert.report.svg import inline_svg
from fitfert.report.tables import DisplayTable
from fitfert.survey.data import Survey

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "matplotlib")


@dataclass
class Block:
    """One result as the page shows it, or the reason why there is none."""

    heading: str = ""
    why_not: str = ""
    warnings: list[str] = field(default_factory=list)
    table: DisplayTable | None = None
    checks: list[str] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)
    downloads: list[tuple[str, str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    group_notes: list[str] = field(default_factory=list)


def _download(label: str, name: str, result: Result) -> tuple[str, str, str]:
    # Without the byte-order mark, Excel misreads labels that are not ASCII.
    content = base64.b64encode(result.to_csv().encode("utf-8-sig")).decode()
    return label, f"{name}.csv", f"data:text/csv;charset=utf-8;base64,{content}"


def _drawable(result: Result, figure: dict[str, Any]) -> bool:
    """Whether this survey gave the rows that a figure of the outline needs."""
    if figure.get("kind", "estimates") not in available(result):
        return False
    rows = result.gof()._table if isinstance(result, Fit) and "check" in figure else result._table
    return all((rows[key] == value).any() for key, value in figure.items() if key != "kind")


def _block(name: str, result: Result, table: DisplayTable | None, figures: Any) -> Block:
    block = Block(warnings=list(result.warnings), table=table if table and table.rows else None)
    block.figures = [inline_svg(result, f"{name}{i}", **x) for i, x in enumerate(figures) if _drawable(result, x)]
    block.downloads = [_download("all estimates", name, result)]
    if isinstance(result, Fit) and result._gof is not None:
        test = result.gof()
        block.downloads.append(_download("observed and expected", f"{name}-fit", test))
        block.checks.append(f"{test.title}{(', over all groups' if result.by else '')}: {verdict(test.statistics)}.")
    if isinstance(result, Posterior):
        block.checks.append(result._details()[-1])
    return block


def _blocks(topic: Section, analysis: Analysis) -> list[Block]:
    part, by = analysis.parts[topic.name], analysis.choices.by
    if (whole := part.whole) is None:
        return [Block(why_not=part.why_not)]
    table = topic.table(whole) if topic.table else tables.estimates(whole, topic.rows)
    block = _block(topic.name, whole, table, topic.figures)
    # The survey's own notes come with every result, and are given once.
    said = () if topic.name == "describe" else analysis.survey.notes
    block.notes = [note for note in whole._remarks if note not in said]
    if topic.name == "projection" and analysis.no_population:
        block.checks.append(f"No population is projected. {analysis.no_population}")
    if (groups := part.groups) is None:
        return [block, *([Block(f"By {by}", part.why_no_groups)] if part.why_no_groups else [])]
    table = tables.across(groups, str(groups.by), topic.group_columns, "Each group")
    second = _block(f"{topic.name}-by-group", groups, table, topic.group_figures)
    second.heading = f"By {by}"
    # Dozens of groups have pages of particulars. The table's footnotes sum them up.
    second.warnings = [] if second.table else marked(groups)[1]
    second.group_notes = [note for note in groups.notes if note not in (*said, *whole._remarks)]
    return [block, second]


def render(analysis: Analysis, command: str, truth: Result | None = None) -> str:
    """The page. `truth` is a synthetic survey's estimates beside its true values."""
    environment = Environment(
        loader=PackageLoader("fitfert.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    survey = analysis.survey
    libraries = [*_LIBRARIES, *(["pymc", "arviz"] if analysis.choices.bayes else [])]
    versions = {"fitfert": __version__, "Python": platform.python_version()}
    sections = [(topic, _blocks(topic, analysis)) for topic in SECTIONS]
    if truth is not None:
        known = Section("truth", "Estimates beside the truth", "A real survey has no such table.")
        block = _block("truth", truth, tables.estimates(truth, [{}]), ())
        block.notes = list(truth._remarks)
        sections.insert(0, (known, [block]))
    return environment.get_template("report.html").render(
        survey=survey,
        synthetic=any(note.startswith("Synthetic data") for note in survey.notes),
        choices=analysis.choices,
        caveats=[note for note in survey.notes if "too narrow" in note or note.startswith("Left out")],
        findings=findings(analysis),
        sections=sections,
        command=command,
        versions=versions | {name: metadata.version(name) for name in libraries},
        date=datetime.date.today().isoformat(),
    )


def write_page(
    analysis: Analysis, path: Path, command: str, progress: Progress | None, truth: Result | None = None
) -> None:
    if progress:
        progress("Drawing the figures…")
    write_text(path, render(analysis, command, truth), PAGE)


def write_report(
    survey: Survey,
    path: str | os.PathLike[str] = "report.html",
    *,
    by: str | None = None,
    bayes: bool = False,
    approximate: bool = False,
    draws: int | None = None,
    feticide: bool = False,
    country: str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Path:
    """Fit every model to a survey, and write the findings, tables and figures as one HTML page.

    The page works offline and holds no row of microdata. A model that cannot be fitted gets a section that
    says why.

    Parameters
    ----------
    survey : Survey
    path : path
        The file to write. An earlier page is replaced only once the new one is whole, and no other file ever is.
    by : str, optional
        Also give results for each value of this column.
    bayes : bool
        Give posteriors, with the groups partially pooled, in place of maximum-likelihood fits.
    approximate : bool
        Draw them by the fast approximation, as is always done from 100,000 women.
    draws : int, optional
        Draws in each chain, after half as many steps of tuning. The default is 1,000.
    feticide : bool
        Estimate selective abortion within the family model too, and add a scenario without it.
    country : str, optional
        Whose population to project. The default is the survey's own, and none if it names no country.
    seed : int
        The seed of the posterior draws.
    progress : callable, optional
        Called with a line of text as each step begins, as `print` can be.

    Returns
    -------
    Path
        The page that was written.

    Examples
    --------
    >>> import tempfile
    >>> from fitfert import synthetic_survey
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(synthetic_survey(1000), f"{folder}/report.html").name
    'report.html'
    """
    path = check_destination(path, PAGE)
    choices = ReportOptions(
        by=by,
        bayes=bayes,
        approximate=approximate,
        draws=draws,
        feticide=feticide,
        country=country,
        seed=seed,
    )
    given = "".join(f", {name}={value!r}" for name, value in asdict(choices).items() if value)
    write_page(
        analyse(survey, choices, progress),
        path,
        f"fitfert.write_report(survey, {path.name!r}{given})",
        progress,
    )
    return path
