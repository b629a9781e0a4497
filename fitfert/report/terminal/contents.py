"""What answers the question that each kind of result was asked, in words. Each function gives paragraphs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from fitfert.core import text
from fitfert.forward.birth_intervals import monthly_chance
from fitfert.report.terminal.layout import MOST_GROUPS_ACROSS, Quantity, View
from fitfert.scenarios.projection.result import short_names

_MOST_RULES, _FEW_LINES = 6, 7
_RULES = "Under 2S1D a couple stops at two sons and a daughter, under 3C at three children, and under none never."


def _with_monthly(view: View, term: str) -> View:
    """With the term `monthly`: a yearly rate as the chance in a month, which is the literature's fecundability."""
    rows = view.rows(term).assign(term="monthly")
    rows = rows.assign(**{name: monthly_chance(rows[name]) for name in ("estimate", "lower", "upper")})
    return replace(view, table=pd.concat([view.table, rows]))


def _fecundability(term: str, symbol: str) -> list[Quantity]:
    return [
        Quantity(f"Conception rate {symbol}, per year of exposure", term),
        Quantity("  as fecundability, the chance per month", "monthly"),
    ]


def _conception_columns(term: str, symbol: str) -> list[Quantity]:
    return [Quantity(f"{symbol} per year", term), Quantity("Fecundability per month", "monthly")]


def _shares(view: View) -> str:
    """The commonest rules."""
    sizes = view.rows("share").groupby("rule", sort=False)["estimate"].mean().sort_values(ascending=False)
    lines = [Quantity(rule, "share", rule=rule) for rule in sizes.index[:_MOST_RULES]]
    which = "each stopping rule" if len(sizes) <= _MOST_RULES else f"the commonest of {len(sizes)} stopping rules"
    return view.listing(f"Share of couples under {which}\n{_RULES}", lines, lines[:4]) if lines else ""


def _preference_test(view: View) -> str:
    tests = view.rows("sex_preference_test")
    if not len(tests) or view.groups > MOST_GROUPS_ACROSS:
        return ""
    values = [
        (f"{row[view.by]}, " if view.by else "") + text.p_value(p)
        for row in tests.to_dict("records")
        if not pd.isna(p := row.get("p_value"))
    ]
    return f"Test of no sex preference: {'; '.join(values)}." if values else ""


def _stopping(view: View) -> str:
    return "\n".join(filter(None, [_shares(view), _preference_test(view)]))


def family(view: View) -> list[str]:
    view = _with_monthly(view, "pi")
    lines = [
        *_fecundability("pi", "π"),
        Quantity("Postpartum period, mean months", "rest_mean"),
        Quantity("Share not sterile at age {age}", "beta", age=[30, 40]),
        Quantity("Contraceptive failures per year", "failure"),
        Quantity("Deficit of girls δ", "delta"),
    ]
    main = [*_conception_columns("pi", "π"), Quantity("Postpartum months", "rest_mean")]
    if view.groups > MOST_GROUPS_ACROSS:
        return [view.grid("", [*main, Quantity("Not sterile at 40", "beta", age=40)]), *_few(view, _shares)]
    return [view.listing("", lines), _stopping(view)]


def _few(view: View, paragraph: Callable[[View], str]) -> list[str]:
    """A second table, if the groups leave room for one."""
    return [paragraph(view)] if view.groups <= _FEW_LINES else []


def rules(view: View) -> list[str]:
    effect = [Quantity("Births per couple added by sex preference", "preference_effect")]
    first = view.listing("", effect, effect)
    return [first, *_few(view, _stopping)] if first else [_stopping(view)]


def births(view: View) -> list[str]:
    view = _with_monthly(view, "m")
    fecund, mean = Quantity("Share fecund α", "alpha"), Quantity("Mean births", "mean_births")
    lines = [
        *_fecundability("m", "m"),
        fecund,
        mean,
        Quantity("Squared coefficient of variation of m", "m_cv2"),
        Quantity("Years of gestation and postpartum period", "rest"),
        Quantity("Share with {rest} years of gestation and postpartum period", "rest_share"),
        Quantity("AIC", "aic"),
    ]
    return [view.listing("", lines, [*_conception_columns("m", "m"), fecund, mean])]


def feticide(view: View) -> list[str]:
    heading = "Deficit of girls δ: the share of girls who are missing at birth"
    if len(view.rows("delta", earlier="all")) > view.groups or not len(view.rows("delta", earlier="first")):
        # A published table, whose rows are its own.
        first = view.grid(heading, [Quantity("δ", "delta")])
    else:
        earlier = {"all": "All births", "first": "First births", "F": "After a girl", "FF": "After two girls"}
        earlier |= {"M": "After a boy", "MM": "After two boys"}
        lines = [Quantity(label, "delta", earlier=key) for key, label in earlier.items()]
        recent = [Quantity(f"{x}, recent", "delta_recent", earlier=key) for key, x in list(earlier.items())[:4]]
        first = view.listing(heading, [*lines, *recent], [lines[0], recent[0], lines[2], lines[3]])
    return [first, view.grid("Regression", [Quantity("Coefficient", "coefficient")])]


def reconception(view: View) -> list[str]:
    boy, girl = (Quantity(f"ρ after a {sex}", "rho", after=sex) for sex in ("boy", "girl"))
    lines = [
        Quantity("Monthly chance of conceiving ρ", "rho"),
        Quantity("Ratio, after a girl to after a boy", "rho_ratio"),
        Quantity("Share who have another birth", "progression"),
        Quantity("Mean interval in months", "expected_interval"),
        Quantity("Postpartum period, mean months", "rest_mean"),
    ]
    return [view.listing("", lines, [boy, girl, Quantity("Ratio", "rho_ratio")])]


def nuptiality(view: View) -> list[str]:
    lines = [
        Quantity("Mean age at marriage", "marriage_mean"),
        Quantity("Standard deviation", "marriage_sd"),
        Quantity("Share who ever marry", "ever_married"),
    ]
    return [view.listing("", lines, lines)]


def rates(view: View) -> list[str]:
    main = [
        Quantity("Infant deaths per 1,000", "imr", sex="all"),
        Quantity("Under-5 deaths per 1,000", "u5mr", sex="all"),
    ]
    if view.has("period") or view.has("year"):
        totals = [Quantity("TFR", "tfr"), Quantity("TFR below age 35", "tfr_under_35")]
        return [view.grid("", [*totals, *main, Quantity("Boys per 100 girls", "srb")])]
    lines = [
        Quantity("Total fertility rate, births per woman", "tfr"),
        Quantity("  births per 1,000 women aged {age}", "asfr"),
        Quantity("General fertility rate, per 1,000 women", "gfr"),
        Quantity("Total marital fertility rate", "tmfr"),
        Quantity("Infant deaths per 1,000 births", "imr", sex="all"),
        Quantity("Under-five deaths per 1,000 births", "u5mr", sex="all"),
        Quantity("Boys per 100 girls, all births", "srb"),
        Quantity("Boys per 100 girls, recent births", "srb_recent"),
        Quantity("Girls per 1,000 boys, recent births", "girls_per_1000_boys_recent"),
    ]
    total = Quantity("TFR", "tfr") if len(view.rows("tfr")) else Quantity("Marital TFR", "tmfr")
    return [view.listing("", lines, [total, *main, Quantity("Boys per 100 girls, recent", "srb_recent")])]


def preference(view: View) -> list[str]:
    heading = "Share who have another birth within five years, and girls per 1,000 boys at that birth"
    ratios = [
        Quantity("Hazard ratio", "hazard_ratio"),
        Quantity("Odds ratio", "odds_ratio"),
        Quantity("Odds ratio of a boy", "boy_odds_ratio"),
    ]
    if not view.by and not view.has("period"):
        columns = [
            Quantity("Another birth", "progression"),
            Quantity("Median months", "median_interval"),
            Quantity("Girls per 1,000 boys", "girls_per_1000_boys"),
        ]
        return [view.grid(heading, columns), view.grid("Against the all-boy family of the same size", ratios)]
    two = len(view.rows("progression", composition="0M2F"))
    girls, boys = (("2 girls", "0M2F"), ("2 boys", "2M0F")) if two else (("a girl", "0M1F"), ("a boy", "1M0F"))
    columns = [
        Quantity(f"{name} after {words}", term, composition=key)
        for name, term in (("Birth", "progression"), ("Girls", "girls_per_1000_boys"))
        for words, key in (girls, boys)
    ]
    ratios = [Quantity(x.label, x.term, composition=girls[1]) for x in ratios]
    return [view.grid(heading, columns), view.grid(f"After {girls[0]}, against {boys[0]}", ratios)]


def _shortened(view: View) -> tuple[View, str]:
    """With a name for each long mixture, and the lines that say what they are."""
    short = short_names(view.table["rule"])
    table = view.table.assign(rule=[short.get(rule, rule) for rule in view.table["rule"]])
    return replace(view, table=table), "\n".join(f"{name}: {rule}" for rule, name in short.items())


def _probabilities(view: View, years: list[int]) -> str:
    columns = [Quantity("Of a cohort", "probability", year=None)]
    columns += [Quantity(f"In {year}", "probability", year=year) for year in dict.fromkeys([*years[:1], *years[-1:]])]
    return view.grid("Posterior probability", columns)


def forecast(view: View) -> list[str]:
    view, mixtures = _shortened(view)
    years = sorted(view.rows("tfr").dropna(subset="estimate")["year"].dropna().unique())
    shown = dict.fromkeys([*years[:1], *years[len(years) // 2 :][:1], *years[-1:]])
    rates = [Quantity(str(year), "tfr", year=year) for year in shown]
    paragraphs = [view.grid("Total fertility rate, in births per woman", rates)]
    if years and len(view.rows("tfr", year=years[-1])) <= _FEW_LINES:
        last = [
            Quantity("Difference in TFR", "tfr_difference", year=years[-1]),
            Quantity("Boys per 100 girls", "srb", year=years[-1]),
            Quantity("Births", "births", year=years[-1]),
            Quantity("Population", "population", year=years[-1]),
        ]
        paragraphs.append(view.grid(f"In {years[-1]}", last))
    return [*paragraphs, _probabilities(view, years), mixtures]


def backtest(view: View) -> list[str]:
    names = {"observed": "what happened", "model": "forecast", "frozen": "frozen rates"}
    view = replace(view, table=view.table.assign(method=view.table["method"].map(names)))
    columns = [Quantity("TFR", "backtest_tfr"), Quantity("Error, summed over the ages", "backtest_error")]
    return [view.grid("Births per woman since the cut", columns)]


def projection(view: View) -> list[str]:
    view, mixtures = _shortened(view)
    years = sorted(view.table["year"].dropna().unique())
    scenarios = len(view.rows("tfr").drop_duplicates([*filter(None, [view.by]), "rule"]))
    cohort = [
        Quantity("TFR", "tfr", year=None),
        Quantity("Difference in TFR", "tfr_difference", year=None),
        Quantity("Added by sex preference", "preference_effect", year=None),
        Quantity("Boys per 100 girls", "srb", year=None),
    ]
    heading = "Births per woman in a cohort that follows the rule"
    if years and scenarios > _FEW_LINES:
        columns = [*cohort[:2], Quantity(f"Population in {years[-1]}", "population", year=years[-1])]
        if view.has("printed"):
            columns[1] = Quantity("Marital TFR", "tmfr", year=None)
        paragraphs = [view.grid(heading, columns)]
    else:
        paragraphs = [view.grid(heading, cohort)]
    if years and scenarios <= _FEW_LINES:
        last = {"year": years[-1]}
        # A table of rates by year has no cohort, so its TFR is shown here.
        dated = [Quantity("TFR", "tfr", **last)] if scenarios > len(view.rows("tfr", year=None)) else []
        dated += [
            Quantity("Births per 1,000", "cbr", **last),
            Quantity("Population", "population", **last),
            Quantity("Difference in population", "population_difference", **last),
            Quantity("Missing girls", "missing_girls", **last),
        ]
        paragraphs.append(view.grid(f"In {years[-1]}", dated))
    return [*paragraphs, _probabilities(view, years), mixtures]


def birth_matrix(view: View) -> list[str]:
    """Five-year ages down and every second age at marriage across, with each column's total."""
    cells = view.table.pivot(index="age", columns="marriage_age", values="estimate")
    cells = cells[cells.columns[:: 1 if len(cells.columns) <= 14 else 2]]
    starts = cells.index.to_numpy(int) // 5 * 5
    table = cells.groupby(starts).sum().rename(index=lambda age: f"{age}-{age + 4}")
    table.loc["Total"] = cells.sum()
    heading = "Births in each five years of age (down), by exact age at marriage (across)"
    return [f"{heading}\n{text.as_matrix(table, 'age', 2)}"]


def waiting(view: View) -> list[str]:
    lines = [
        Quantity("Mean years from marriage until the rule is met", "mean"),
        Quantity("  standard deviation", "sd"),
        Quantity("  years by which {percent}% have met it", "quantile"),
        Quantity("Share of couples who meet it", "satisfied"),
        Quantity("Their mean number of births", "mean_parity"),
    ]
    return [view.listing("", lines)]


def calibration(view: View) -> list[str]:
    view = _with_monthly(view, "pi")
    totals = [Quantity("TFR", "tfr"), Quantity("Marital TFR", "tmfr")]
    lines = [
        *_fecundability("pi", "π"),
        Quantity("Share not sterile at age {age}", "beta", age=[30, 40]),
        Quantity("Conceptions per year of exposure at {age}", "fecundability"),
        *totals,
        Quantity("Births per 1,000 women aged {age}", "asfr"),
        Quantity("Births per 1,000 wives aged {age}", "asmfr"),
    ]
    return [view.listing("", lines, [*_conception_columns("pi", "π"), *totals])]


CONTENTS: dict[str, Callable[[View], list[str]]] = {
    each.__name__: each
    for each in (
        *(family, rules, births, feticide, reconception, nuptiality),
        *(rates, preference, projection, forecast, backtest, birth_matrix, waiting, calibration),
    )
}
"""By a result's `kind`. Any other kind is shown whole."""
