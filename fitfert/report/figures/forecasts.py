"""Fan charts, and the other figures of a forecast and of a backtest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from fitfert.core.level import percent
from fitfert.core.result import Result
from fitfert.report.figures.catalogue import figure
from fitfert.report.figures.geometries import Chart, Curves, add_legend
from fitfert.report.figures.style import INK, MUTED
from fitfert.report.figures.view import View
from fitfert.report.words import capital
from fitfert.scenarios.projection.result import Projection

_INNER_LEVELS = (0.5, 0.8)
_PAST, _UN = "direct rates", "United Nations"


@dataclass(frozen=True, kw_only=True)
class Fan(Curves):
    """A line for each series, and nested bands about the first. `beside` has rows that are `past` or are the UN's."""

    level: float
    beside: pd.DataFrame
    draws: pd.DataFrame | None = None
    """Those of the first series, by year (across). Without them the inner bands are scaled from the outer one."""

    @property
    def height(self) -> float:
        return super().height + 0.17

    def draw(self, ax: Axes) -> None:
        first = self.rows["series"] == self.rows["series"].iloc[0]
        x, middle, *ends = self.rows.loc[first, ["x", "estimate", "lower", "upper"]].to_numpy(float).T
        for level in (level for level in _INNER_LEVELS if level < self.level):
            part = special.ndtri(0.5 + level / 2) / special.ndtri(0.5 + self.level / 2)
            if self.draws is not None:
                band = list(self.draws[x].quantile([0.5 - level / 2, 0.5 + level / 2]).to_numpy())
            elif np.all(ends[0] > 0):
                band = [middle * (end / middle) ** part for end in ends]
            else:
                band = [middle + (end - middle) * part for end in ends]
            ax.fill_between(x, *band, color=self.colour(0), alpha=0.16, lw=0)
        entries = {}
        if len(past := self.beside[self.beside["past"]]):
            ax.vlines(past["year"], past["lower"], past["upper"], color=INK, lw=1)
            (entries[_PAST],) = ax.plot(past["year"], past["estimate"], ls="", marker="o", ms=4, color=INK)
        if len(outside := self.beside[~self.beside["past"]]):
            (entries[_UN],) = ax.plot(outside["year"], outside["estimate"], color=MUTED, ls=":", lw=1.8)
        rows = self.rows.assign(lower=self.rows["lower"].where(first), upper=self.rows["upper"].where(first))
        own = replace(self, rows=rows).lines(ax, "forecast")
        add_legend(ax, own | entries if len(own | entries) > 1 else {})


def _has_years(result: Result) -> bool:
    return "year" in result.frame and bool(result.frame.dropna(subset="lower")["year"].notna().any())


@figure("fan", "tfr", when=_has_years, takes_term=True)
def fan(view: View) -> Chart:
    """One yearly term, with the survey's own past rates and the UN's figures where there are any."""
    view = view.having(term="period_tfr" if "period_tfr" in view.result.terms else "tfr")
    term, table, by = view.keys["term"], view.result.frame, view.result.by
    rows = view.select(table)
    if view.groups(rows) > 1:
        view = view.having(rule=rows["rule"].iloc[0])
        return view.term_curves("year") or view.forest()
    if (curves := view.term_curves("year", from_zero=term == "tfr")) is None:
        return view.forest()
    beside = table[table["term"].isin([f"past_{term}", f"un_{term}"])]
    if by:
        beside = beside[beside[by] == rows[by].iloc[0]]
    levels = [percent(level) for level in _INNER_LEVELS if level < view.result.level]
    remark = f"Bands are {', '.join(levels)} and " if levels else "The band is "
    whose = ", for the first line" if curves.rows["series"].nunique() > 1 else ""
    past = beside["term"] == f"past_{term}"
    remarks = [f"{remark}{view.result.intervals}{whose}."]
    source = view.result.provenance.source
    remarks += ["Each direct rate is of five years."] if past.any() and source and source.form == "survey" else []
    remarks += [] if past.all() else ["The UN's figures are for the whole of the country that is projected."]
    title = curves.title.removesuffix(": trend continued")
    settings: dict[str, Any] = vars(curves) | {"usual": (), "remarks": tuple(remarks), "title": title}
    first = rows.dropna(subset="year").iloc[0]
    if isinstance(view.result, Projection) and (paths := view.result.paths(term, first["rule"], by and first[by])):
        settings["draws"] = pd.DataFrame(paths[1], columns=np.array(paths[0], float))
    return Fan(**settings, level=view.result.level, beside=beside.assign(past=past))


@figure("completed")
def completed(view: View) -> Chart:
    view = view.having(term="completed_fertility")
    chart = view.term_curves("age", from_zero=True)
    return replace(chart, x_label="Age at the interview") if chart else view.having(age="20-24").forest()


@figure("backtest")
def backtest(view: View) -> Chart:
    rows = view.having(term="backtest_asfr").select(view.result.frame)
    if view.groups(rows) > 1:
        return view.having(term="backtest_tfr").forest()
    term = view.result.term("backtest_asfr")
    # Three overlapping bands would hide the lines.
    rows = rows.assign(**{end: rows[end].where(rows["method"] == "observed") for end in ("lower", "upper")})
    chart = view.curves(rows, "age", ["method"], term.label, x_label="Age", y_label=capital(term.unit), from_zero=True)
    assert chart is not None
    return replace(
        chart,
        usual=(),
        remarks=(f"The band is the {percent(view.result.level)} confidence interval of the observed rates.",),
    )
