"""What each section of the report says, tabulates and draws."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from fitfert.core.result import Result
from fitfert.models.family import checks
from fitfert.report import tables
from fitfert.report.analysis import WINDOW
from fitfert.report.tables import DisplayTable, Wanted


@dataclass(frozen=True)
class Section:
    """A section, named as its part of the analysis is.

    A figure is given by its arguments to `plot`. Any row or figure that a survey cannot give is left out.
    """

    name: str
    heading: str
    introduction: str
    rows: Sequence[Wanted] = ()
    figures: Sequence[dict[str, Any]] = ()
    group_columns: Sequence[Wanted] = ()
    group_figures: Sequence[dict[str, Any]] = ()
    table: Callable[[Result], DisplayTable] | None = None


def _terms(*terms: str, **keys: Any) -> list[dict[str, Any]]:
    return [{"term": term, **keys} for term in terms]


def _each(term: str, key: str, *values: Any) -> list[dict[str, Any]]:
    return [{"term": term, key: value} for value in values]


def _kinds(*kinds: str) -> list[dict[str, Any]]:
    return [{"kind": kind} for kind in kinds]


def _checks(*names: str) -> list[dict[str, Any]]:
    return [{"kind": "gof", "check": name} for name in names]


def _scenarios(result: Result) -> DisplayTable:
    last = max(result._table["year"].dropna(), default=0)
    columns = [
        *_terms("tfr", "tfr_difference", "srb", year=None),
        *_terms("nrr", "cbr", "population", year=last),
    ]
    return tables.across(result, "rule", columns, "Each scenario")


SECTIONS = (
    Section(
        "describe",
        "What was read",
        "Check these counts against the survey's own report before trusting anything else.",
        table=tables.counts,
    ),
    Section(
        "quality",
        "Data quality",
        "Dates that heap on round numbers, are missing or cannot be right distort intervals and rates.",
        figures=_kinds("problems", "heaping"),
        table=tables.checks,
    ),
    Section(
        "rates",
        "Direct rates",
        "These follow DHS's definitions and use no model, so they should match the survey's published tables.",
        [
            *_terms("tfr", "gfr", "asfr", "tmfr", "nnmr", "imr", "u5mr"),
            *_terms("srb", "srb_recent", "girls_per_1000_boys", "girls_per_1000_boys_recent"),
        ],
        [{"kind": "ages", "term": "asfr"}, {"kind": "ages", "term": "asmfr"}],
        [*_terms("tfr"), *_terms("imr", "u5mr", sex="all"), *_terms("srb")],
        _terms("tfr", "srb"),
    ),
    Section(
        "marriage",
        "Age at marriage",
        "A Coale-McNeil schedule of first marriage, which allows for women who were still single at interview.",
        _terms("marriage_mean", "marriage_sd", "ever_married"),
        _kinds("married", "gof"),
        _terms("marriage_mean", "marriage_sd", "ever_married"),
        [*_terms("marriage_mean"), *_kinds("gof")],
    ),
    Section(
        "family",
        "Family building",
        "After each birth a woman rests, then conceives at the rate π, unless she has become sterile or "
        "the couple has met its stopping rule. A rule counts living children: 2C is two children, 1S1D a "
        "son and a daughter, and 1S2C two children of whom at least one is a son. All are fitted together, "
        "since stopping would otherwise be read as sterility.",
        [
            *_terms("pi", "pi_first", "rest_mean"),
            *_each("beta", "age", 20, 30, 40),
            *_each("share", "rule", "none"),
        ],
        [
            *_kinds("beta", "shares"),
            *_checks(checks.PARITY, checks.PROGRESSION, checks.BY_AGE, checks.FIRST, checks.LATER),
        ],
        [*_terms("pi", "rest_mean"), *_terms("beta", age=30), *_terms("share", rule="none")],
        [*_terms("pi"), *_terms("beta", age=30), *_kinds("shares"), *_checks(checks.PARITY)],
    ),
    Section(
        "feticide",
        "Missing girls",
        "δ is the share of female fetuses that would have to be aborted to turn the natural sex ratio into "
        "the one reported. Selection for sons should show most after daughters.",
        _each("delta", "earlier", "all", "first", "F", "M", "FF", "MM"),
        _kinds("delta", "period", "order", "sensitivity"),
        _each("delta", "earlier", "all", "first", "F", "FF"),
        [{"kind": "delta", "earlier": earlier} for earlier in ("all", "FF")],
    ),
    Section(
        "reconception",
        "The next birth after a boy or a girl",
        "ρ is the monthly chance of conceiving among couples who go on. The share who go on is fitted "
        "beside it, so that stopping after a boy is not read as slow conception.",
        _terms("rho", "rho_ratio", "progression", "expected_interval"),
        [*_kinds("intervals"), *_checks("months after a boy", "months after a girl")],
        [
            *_terms("rho_ratio"),
            *_each("rho", "after", "boy", "girl"),
            *_each("progression", "after", "boy", "girl"),
        ],
        _terms("rho_ratio", "progression"),
    ),
    Section(
        "births",
        "Births in a window",
        f"Singh and Yadava's model of the births that wives aged 25-29 had in the last {WINDOW} years. A "
        "share α is fecund and conceives at the rate m. The rest after each conception is an assumption, "
        "taken from their study of Varanasi. The model has no contraception, and should fit poorly where "
        "that is common.",
        _terms("m", "alpha", "mean_births"),
        _kinds("gof"),
        _terms("m", "alpha", "mean_births"),
        _terms("m", "alpha"),
    ),
    Section(
        "projection",
        "Scenarios",
        "What the family-building model gives if couples keep their fitted rules, want the same numbers of "
        "children of either sex, or all follow one rule. Differences are from the fitted rules. A "
        "projected population starts from the UN's figures for the whole country, with each scenario's "
        "rates from the first year on.",
        figures=[
            *({"kind": "estimates", "term": term} for term in ("tfr", "preference_effect")),
            *_kinds("ages"),
            *({"kind": "years", "term": term} for term in ("cbr", "population")),
        ],
        group_columns=[*_terms("tfr", "preference_effect", rule="fitted"), *_terms("tfr", rule="2C")],
        group_figures=_terms("tfr", "preference_effect", rule="fitted"),
        table=_scenarios,
    ),
    Section(
        "matrix",
        "Births by age and age at marriage",
        "The chance of a birth in each year of age under the fitted rules. The scenarios are built from such matrices.",
        figures=_kinds("matrix"),
    ),
    Section(
        "waiting",
        "The wait for two children",
        "How long after marriage a couple has two living children, under the family-building model, if it "
        "does not stop sooner.",
        _terms("mean", "sd", "satisfied"),
        _kinds("satisfied"),
    ),
)
