"""The report of a fit to printed tables: the fit, and the forecast and scenarios that follow from it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from fitfert.core.errors import InputError
from fitfert.core.note import Note, of_kind
from fitfert.core.result import Result
from fitfert.forward.births import birth_matrix
from fitfert.forward.waiting_time import waiting_time
from fitfert.inference.fit import Fit
from fitfert.report.figures.svg import InlineFigure, inline_figure
from fitfert.report.footnotes import failed_groups
from fitfert.report.page import tables
from fitfert.report.page.analysis import HORIZON, RULES, attempt
from fitfert.report.page.overview import Headline
from fitfert.report.page.sections import Content, as_download
from fitfert.report.rounding import number, qualified_limits
from fitfert.report.rows import Choice, rows_of
from fitfert.report.words import capital
from fitfert.scenarios.forecast.run import forecast
from fitfert.scenarios.projection.run import project

_MOST_GROUPS_DRAWN = 3


class TablesPage:
    """`fields` are what the page's template takes."""

    def __init__(self, fit: Fit, country: str | None, seed: int) -> None:
        if fit.kind != "tables":
            raise InputError(f"A report is of a survey, or of a fit to tables. This is a {fit.kind} result.")
        self._fit, self._figures, self._results = fit, 0, dict[str, Result](fit=fit)
        self._country, self._seed = country, seed
        self._year = max(row["year"] for row in rows_of(fit, "period_tfr"))
        self._by_sex = bool(rows_of(fit, "preference_effect"))

    def _drawn(self, result: Result, *figures: dict[str, Any]) -> list[InlineFigure]:
        if len(self._fit.estimates) > _MOST_GROUPS_DRAWN:
            return []
        self._figures += len(figures)
        return [inline_figure(result, f"figure{self._figures - i}", **keys) for i, keys in enumerate(figures)]

    def _listed(self, result: Result, choices: Iterable[Choice], caption: str) -> Any:
        if result.by:
            return tables.across(result, list(choices), caption, capital(result.by), stacked=True)
        return tables.estimates(result, list(choices), caption, tables.beside("printed"))

    def _agreement(self) -> Content:
        fit = self._fit
        terms = fit.frame.dropna(subset="cell")["term"].unique()
        content = Content("tables", "The tables, as printed and as fitted")
        content.figures = self._drawn(fit, *({"kind": "tables", "term": term} for term in terms))
        if rows_of(fit, "tfr_without"):
            moved = [Choice("Births per woman", "tfr_without"), Choice("Conception rate", "pi_without")]
            content.tables = [tables.across(fit, moved, "Without each table that conflicts", "Table left out")]
        content.notes = [*(fit.test.verdict().splitlines() if fit.test else ()), *of_kind(fit.remarks, "reading")]
        return content

    def _family(self) -> Content:
        fit = self._fit
        choices = [Choice("", "period_tfr", year=self._year), *(Choice("", x) for x in ("tfr", "preference_effect"))]
        choices += [Choice("", "pi"), Choice("", "beta", age=30), Choice("", "marriage_mean")]
        introduction = "Tables cannot show all that birth histories do. What they barely narrow is marked as assumed."
        return Content(
            "family",
            "When couples stop",
            introduction,
            tables=[self._listed(fit, choices, "Recent habits")],
            figures=self._drawn(fit, {"kind": "shares"}, {"kind": "beta"}),
            notes=[*of_kind(fit.remarks, "assumed", "meaning")],
        )

    def _derived(self, name: str, heading: str, work: Callable[[], Result]) -> tuple[Content, Result | None]:
        content, result = Content(name, heading), None
        if None in failed_groups(self._fit):
            content.absent = "The fit did not converge, so nothing is concluded from it."
        else:
            result, content.absent = attempt(work)
        if result is not None:
            self._results[name] = result
        return content, result

    def _forecast(self) -> Content:
        options: dict[str, Any] = {"horizon": HORIZON, "country": self._country, "seed": self._seed, "progress": False}
        content, result = self._derived("forecast", "The coming years", lambda: forecast(self._fit, **options))
        if result is not None:
            content.tables = [tables.forecasts(result, "The forecast")]
            content.figures = self._drawn(result, {"kind": "fan"}) if not result.by else []
            content.notes = [*of_kind(result.remarks, "intervals")]
        return content

    def _scenarios(self) -> Content:
        rules = ["fitted", *(["fitted:size-only", *RULES] if self._by_sex else RULES[:1])]
        content, result = self._derived(
            "projection", "If couples stopped differently", lambda: project(self._fit, rules)
        )
        if result is not None:
            content.introduction = "These are not forecasts. Each is a cohort that keeps one set of rules all its life."
            content.tables = [tables.scenarios(result)]
        return content

    def _appendix(self) -> list[Content]:
        if self._fit.by:
            return []
        matrix, births = self._derived("matrix", "Births by age at marriage", lambda: birth_matrix(self._fit).result)
        matrix.figures = self._drawn(births, {"kind": "matrix"}) if births else []
        waiting, wait = self._derived("waiting", "The wait for two children", lambda: waiting_time("2C", self._fit))
        choices = [Choice("", term) for term in ("mean", "sd", "satisfied")]
        waiting.tables = [tables.estimates(wait, choices)] if wait else []
        return [matrix, waiting]

    def _headlines(self) -> list[Headline]:
        if self._fit.by or None in failed_groups(self._fit):
            return []
        meanings = {
            "period_tfr": f"births per woman in {self._year}",
            "tfr": "births per woman under recent habits",
            "preference_effect": "births per woman added by sex preference",
        }
        rows = [row for term in meanings for row in rows_of(self._fit, term) if row.get("year") in (None, self._year)]
        return [Headline(number(row), qualified_limits(row), meanings[row.term.name], "family") for row in rows]

    def fields(self) -> dict[str, Any]:
        fit, methods = self._fit, self._fit.methods()
        main, appendix = [self._agreement(), self._family(), self._forecast(), self._scenarios()], self._appendix()
        return {
            "source": fit.provenance.source.name if fit.provenance.source else "printed tables",
            "intervals": fit.intervals,
            "headlines": self._headlines(),
            "caveats": [Note.of(line) for line in (*fit.warnings, *of_kind(fit.remarks, "assumption"))],
            "main": main,
            "appendix": appendix,
            "downloads": [as_download(capital(name), name, result) for name, result in self._results.items()],
            "methods": {"Family model": methods.paragraph},
            "references": methods.references,
        }
