"""What each section of the report says, tabulates and draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fitfert.core.result import Result
from fitfert.models.family import checks
from fitfert.report.page import findings, tables
from fitfert.report.page.analysis import WINDOW
from fitfert.report.page.group_tables import Columns
from fitfert.report.rows import Choice
from fitfert.report.tables.layout import ShownTable


@dataclass(frozen=True)
class Section:
    """A section, about one `part` of the analysis. Any row or figure that a survey cannot give is left out.

    Attributes
    ----------
    paragraphs : list
        What gives each one's sentences.
    figures : list of dict
        Each one's arguments to `plot`, and its `part` if that is another.
    also : list of str
        Other parts whose warnings first bear here.
    """

    part: str
    heading: str
    introduction: str = ""
    paragraphs: Sequence[Sequence[findings.Sentences]] = ()
    rows: Sequence[Choice] = ()
    table: Callable[[Result], ShownTable] | None = None
    figures: Sequence[Mapping[str, Any]] = ()
    group_columns: Columns = ()
    also: Sequence[str] = ()


def _terms(*terms: str, **keys: Any) -> list[Choice]:
    return [Choice("", term, **keys) for term in terms]


def _kinds(*kinds: str) -> list[dict[str, Any]]:
    return [{"kind": kind} for kind in kinds]


def _checks(*names: str) -> list[dict[str, Any]]:
    return [{"kind": "gof", "check": name} for name in names]


def _columns(part: str, *choices: Choice) -> Columns:
    return [(part, choice) for choice in choices]


OVERVIEW_FIGURE = {"part": "forecast", "kind": "fan", "rule": "trend", "title": "Fertility, past and forecast"}
MAIN = (
    Section(
        "rates",
        "Fertility and mortality",
        "The direct rates follow DHS's definitions, so they should match the survey's published tables.",
        [[findings.rates], [findings.cohort_rates]],
        figures=[{"kind": "ages", "term": "asfr"}, {"part": "family", "kind": "tfr_trend"}],
        also=["quality"],
    ),
    Section(
        "preference",
        "Son preference",
        "",
        [[findings.preference], [findings.pace], [findings.effect]],
        also=["reconception"],
    ),
    Section(
        "feticide",
        "Missing girls",
        "The deficit δ is the share of girls who would have to be missing to turn a natural ratio of 106 boys per 100 "
        "girls into the one reported. Selection for sons should show most after daughters. Chance often gives a δ "
        "below 0.",
        [[findings.feticide]],
        figures=[
            {
                "kind": "estimates",
                "term": "delta_recent",
                "title": "Deficit of girls in recent years, by earlier births",
            },
            {"kind": "period"},
        ],
    ),
    Section(
        "family",
        "When couples stop",
        "In the family model a woman conceives again after each postpartum period, unless she has become sterile, has "
        "given up with age, or has the living children that her rule asks for. The chance of conceiving absorbs fetal "
        "loss, abstinence and spacing.",
        [[findings.family], [findings.conception_rates]],
        [
            *_terms("monthly_first", "monthly_failure"),
            *_terms("beta", age=[30, 40]),
            *_terms("giving_up_age", "marriage_mean"),
        ],
        figures=_kinds("shares", "beta"),
    ),
    Section(
        "forecast",
        "The coming years",
        "The forecast starts from each surveyed woman's age, living children and time since her last birth. Its "
        "intervals add future change in behaviour to the survey's own error, except where habits are held.",
        [[findings.forecast], [findings.backtest]],
        table=tables.forecasts,
        figures=[{"part": "backtest", "kind": "backtest"}, {"kind": "completed", "rule": "trend"}],
        also=["backtest"],
    ),
    Section(
        "projection",
        "If couples stopped differently",
        "These are not forecasts. Each is a cohort that lives by one set of rules all its life. With no sex "
        "preference, couples want as many children of either sex. With no selection, the sex ratio at birth is the "
        "natural one. Stated ideals are the sons and daughters that the women said they would choose.",
        table=tables.scenarios,
    ),
)
BY_GROUP: Columns = [
    ("rates", Choice("Births per woman", "tfr")),
    (
        "preference",
        Choice("Another birth after 2 girls, less after 2 boys", "progression_difference", composition="0M2F"),
    ),
    ("feticide", Choice("Deficit of girls, all births", "delta", earlier="all")),
    ("projection", Choice("Births per woman under recent habits", "tfr", rule="fitted")),
    ("projection", Choice("Births added by sex preference", "preference_effect", rule="fitted")),
]
APPENDIX = (
    Section("describe", "What was read", "Check these counts against the survey's own report.", table=tables.counts),
    Section(
        "quality",
        "Checks of the records",
        "Dates that heap on round numbers, are missing or cannot be right distort intervals and rates.",
        table=tables.checks,
    ),
    Section(
        "rates",
        "Direct rates",
        rows=_terms("tfr", "gfr", "asfr", "tmfr", "nnmr", "imr", "u5mr", "srb", "srb_recent"),
        group_columns=_columns(
            "rates",
            Choice("Infant deaths per 1,000", "imr", sex="all"),
            Choice("Deaths under five per 1,000", "u5mr", sex="all"),
            Choice("Boys per 100 girls, last five years", "srb_recent"),
        ),
    ),
    Section(
        "family",
        "The family model's fit",
        figures=_checks(checks.PERIOD, checks.PARITY, checks.PROGRESSION, checks.LATER),
        group_columns=_columns(
            "family",
            Choice("Chance of conceiving in a month", "monthly"),
            Choice("Postpartum months", "rest_mean"),
            Choice("Not sterile at 30", "beta", age=30),
            Choice("Never stop", "share", rule="none"),
        ),
    ),
    Section(
        "feticide",
        "Missing girls, among all births",
        rows=[
            *_terms("delta", earlier=["all", "first", "F", "M", "FF", "MM"]),
            *_terms("delta_sensitivity", earlier="all"),
        ],
        group_columns=_columns(
            "feticide",
            Choice("First births", "delta", earlier="first"),
            Choice("After a girl", "delta", earlier="F"),
            Choice("After 2 girls", "delta", earlier="FF"),
        ),
    ),
    Section(
        "reconception",
        "The next birth after a boy or a girl",
        "The share who go on is fitted beside their chance of conceiving, so that stopping after a boy is not read as "
        "slow conception.",
        rows=_terms("rho", "rho_ratio", "progression", "expected_interval"),
        figures=_kinds("intervals"),
        group_columns=_columns(
            "reconception",
            Choice("Chance of conceiving after a boy", "rho", after="boy"),
            Choice("After a girl", "rho", after="girl"),
            Choice("Ratio", "rho_ratio"),
        ),
    ),
    Section(
        "marriage",
        "Age at marriage",
        "A Coale-McNeil schedule of all cohorts together. The family model has its own, of recent years.",
        rows=_terms("marriage_mean", "marriage_sd", "ever_married"),
        figures=_kinds("gof"),
        group_columns=_columns("marriage", Choice("Mean age", "marriage_mean"), Choice("Ever marry", "ever_married")),
    ),
    Section(
        "births",
        "Births in a window",
        f"Singh and Yadava's model of the births that wives aged 25-29 had in the last {WINDOW} years. Its postpartum "
        "period is an assumption, from their study of Varanasi. It has no contraception, and should fit poorly where "
        "that is common.",
        rows=_terms("monthly_window", "alpha", "mean_births"),
        figures=_kinds("gof"),
        group_columns=_columns(
            "births", Choice("Chance of conceiving in a month", "monthly_window"), Choice("Fecund", "alpha")
        ),
    ),
    Section(
        "matrix",
        "Births by age and age at marriage",
        "The chance of a birth in each year of age, under the fitted rules.",
        figures=_kinds("matrix"),
    ),
    Section(
        "waiting",
        "The wait for two children",
        "How long after marriage a couple has two living children, under the family model, if it does not stop sooner.",
        rows=_terms("mean", "sd", "satisfied"),
    ),
)
