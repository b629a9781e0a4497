"""The rows `<term>_contrast` and `<term>_ratio`, with their intervals and tests."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from fitfert.core.arrays import Array
from fitfert.core.confidence_intervals import critical_value, widened
from fitfert.core.errors import InputError, check_choice
from fitfert.core.level import tail, using_level
from fitfert.core.note import Note, of_kind
from fitfert.core.result import BESIDE, NUMBERS, Result
from fitfert.core.term import Term
from fitfert.core.traced import Traced
from fitfert.core.uncertainty import Uncertainty
from fitfert.survey.contrasts.joint import JointErrors, quantity_of
from fitfert.survey.direct.measures import BIRTHS, flag_for

R = TypeVar("R", bound=Result)
AGAINST = "against"
"""The key that holds a contrast's reference group, and is blank in every other row."""
ADJUSTMENTS = {
    "holm": "by Holm's method",
    "bonferroni": "by Bonferroni's method, as are the intervals",
    "fdr": "to control the false discovery rate, by Benjamini and Hochberg's method",
}
_RATIOS = {"tfr", "tmfr", "tfr_under_35", "tmfr_under_35", "life_table_tfr", "wanted_tfr", "gfr", "gmfr", "asfr"}
_RATIOS |= {"asmfr", "nnmr", "pnnmr", "imr", "cmr", "u5mr", "srb", "srb_recent", "pi", "pi_first", "m"}
_RATIOS |= {"odds_ratio", "hazard_ratio", "boy_odds_ratio", "rho_ratio"}
"""The terms that are also compared by their ratio, as is the custom for rates and odds."""
_FLAGS = ("no data", "suppress", "truncated", "assumed", "bracket")
"""A contrast has the first of these that either of its rows has."""
# Rounding can leave this much error, relative to the rows' estimates and errors, in a difference that has none.
_NOISE = 1e-6


def check_adjustment(against: object, adjust: str | None) -> str | None:
    if adjust is not None and against is None:
        raise InputError("--adjust corrects the tests of --against. Give that too.")
    return None if adjust is None else check_choice("adjust", str(adjust).lower(), *ADJUSTMENTS)


@dataclass(frozen=True)
class _Value:
    """An estimate or a difference. `below` and `above` are standard errors, which differ only if `one_sided`."""

    estimate: float
    below: float
    above: float
    df: float
    tie: float = 0.0
    one_sided: bool = False
    draws: Array | None = None

    @classmethod
    def of(cls, row: Mapping[str, Any], trace: Traced | None, df: float) -> _Value:
        """A row on a boundary has limits and no error. Each limit then implies one (Zou and Donner's method)."""
        x, trace = row["estimate"], Traced(math.nan, df) if trace is None else trace
        if not math.isnan(row["se"]):
            return cls(x, row["se"], row["se"], trace.df, trace.tie, draws=trace.draws)
        critical = critical_value(trace.df)
        return cls(x, (x - row["lower"]) / critical, (row["upper"] - x) / critical, trace.df, trace.tie, True)

    def logarithm(self) -> _Value:
        x, draws = self.estimate, None if self.draws is None else np.log(self.draws)
        return _Value(math.log(x), self.below / x, self.above / x, self.df, self.tie / x, draws=draws)

    @property
    def positive(self) -> bool:
        return self.estimate > 0 and not self.one_sided and (self.draws is None or bool((self.draws > 0).all()))


def _less(a: _Value, b: _Value, covariance: float, sharing: bool) -> _Value:
    """Ties add in full, since two groups may lie at opposite ends of theirs."""
    if a.draws is not None and b.draws is not None and len(a.draws) == len(b.draws):
        # What a row's error has beyond its draws is an allowance for the model's error, which each group has apart.
        beyond = sum(max(x.below**2 - float(np.var(own, ddof=1)), 0) for x, own in ((a, a.draws), (b, b.draws)))
        return _Value(math.nan, math.sqrt(beyond), math.sqrt(beyond), math.inf, draws=a.draws - b.draws)
    one_sided = a.one_sided or b.one_sided

    def error(first: float, second: float) -> float:
        variance = max(first - a.tie, 0) ** 2 + max(second - b.tie, 0) ** 2 - 2 * covariance * (not one_sided)
        return math.sqrt(max(variance, 0)) + a.tie + b.tie

    # Welch and Satterthwaite's degrees of freedom, of which groups in the same clusters have no more than one alone.
    variances = np.nan_to_num([np.fmax(x.below, x.above) ** 2 for x in (a, b)])
    spread = variances[0] ** 2 / a.df + variances[1] ** 2 / b.df
    df = min(variances.sum() ** 2 / spread if spread else math.inf, max(a.df, b.df) if sharing else math.inf)
    return _Value(a.estimate - b.estimate, error(a.below, b.above), error(a.above, b.below), df, 0, one_sided)


def _numbers(gap: _Value, comparisons: int, posterior: bool) -> dict[str, float]:
    """The limits hold for so many `comparisons` at once. A saved posterior has no draws of its rows."""
    if gap.draws is not None:
        numbers = widened(Uncertainty("draws").summarise(gap.draws).at(), gap.below)
        above = special.ndtr(gap.draws / gap.below) if gap.below > _NOISE * numbers["se"] else gap.draws > 0
        return numbers | {"probability": float(np.mean(above))}
    critical, toward_0 = special.stdtrit(gap.df, 1 - tail() / comparisons), gap.below if gap.estimate > 0 else gap.above
    above = float(special.stdtr(gap.df, gap.estimate / toward_0)) if toward_0 else math.nan
    beyond = float(special.stdtr(gap.df, -abs(gap.estimate) / toward_0)) if toward_0 else math.nan
    return {
        "estimate": gap.estimate,
        "se": math.nan if gap.one_sided else gap.below,
        "lower": gap.estimate - critical * gap.below,
        "upper": gap.estimate + critical * gap.above,
        **({"probability": above} if posterior else {"p_value": 2 * beyond}),
    }


def _exponentiated(numbers: dict[str, float]) -> dict[str, float]:
    with np.errstate(over="ignore"):
        ends = {name: float(np.exp(numbers[name])) for name in ("estimate", "lower", "upper")}
    return numbers | ends | {"se": ends["estimate"] * numbers["se"]}


def _has_error(gap: _Value, a: _Value, b: _Value) -> bool:
    size = np.nansum([abs(a.estimate), abs(b.estimate), a.below, b.below])
    spread = np.fmax(gap.below, gap.above) + (0 if gap.draws is None else gap.draws.std())
    return bool(spread > _NOISE * size)


def _flag(row: Mapping[str, Any]) -> str | None:
    """A δ on few births has exact limits of its own, and no flag. A contrast has only its standard error."""
    if row.get("births") is not None and row["births"] < 2 * BIRTHS:
        return flag_for(row["births"], BIRTHS)
    return row.get("flag")


def _contrast_term(term: Term) -> Term:
    return term.variant(f"{term.name}_contrast", "difference between groups", scale="linear", null=0, least=None)


def _ratio_term(term: Term) -> Term:
    return Term(f"{term.name}_ratio", f"{term.label}, ratio between groups", null=1, role=term.role)


class _Pairs:
    """The rows of each group with those of its reference."""

    def __init__(self, result: Result, table: pd.DataFrame, references: Mapping[str, str], joint: JointErrors) -> None:
        self._references, self._joint, self._result = references, joint, result
        self.keys = [name for name in table.columns[: table.columns.get_loc("estimate")] if name not in BESIDE]
        self._rows: dict[str, dict[str, Any]] = defaultdict(dict)
        records: list[Any] = table[table["estimate"].notna() & table[["lower", "upper"]].notna().any(axis=1)].to_dict(
            "records"
        )
        for row in records:
            if result.term(row["term"]).role in ("estimate", "trend"):
                self._rows[quantity_of({name: row[name] for name in self.keys}, result.by)][row[result.by]] = row
        self._df = {
            group: max((x.df for x in own.values()), default=math.inf) for group, own in joint.estimates.items()
        }
        self.unknown: dict[str, None] = {}
        """The terms that are taken as independent in groups which share clusters."""

    def _value(self, quantity: str, group: str) -> _Value:
        trace = self._joint.estimates.get(group, {}).get(quantity)
        return _Value.of(self._rows[quantity][group], trace, self._df.get(group, math.inf))

    def families(self) -> Iterator[tuple[Term, bool, list[tuple[dict[str, Any], _Value]]]]:
        """For each quantity: the new term, whether it is a ratio, and each group's keys and difference."""
        for quantity, rows in self._rows.items():
            gaps, ratios, term = [], [], self._result.term(next(iter(rows.values()))["term"])
            for group in rows:
                if (reference := self._references.get(group)) is None or reference not in rows:
                    continue
                pair, flags = frozenset([group, reference]), [_flag(rows[x]) for x in (group, reference)]
                a, b, sharing = (
                    self._value(quantity, group),
                    self._value(quantity, reference),
                    pair in self._joint.sharing,
                )
                covariance = self._joint.covariances.get(pair, {}).get(quantity)
                keys = {name: rows[group][name] for name in self.keys}
                keys |= {AGAINST: reference, "flag": next((flag for flag in _FLAGS if flag in flags), None)}
                if not _has_error(gap := _less(a, b, covariance or 0, sharing), a, b):
                    continue
                gaps.append((keys, gap))
                if sharing and covariance is None and not gap.one_sided:
                    self.unknown[term.name] = None
                if term.name in _RATIOS and a.positive and b.positive:
                    relative = (covariance or 0) / (a.estimate * b.estimate)
                    ratios.append((keys, _less(a.logarithm(), b.logarithm(), relative, sharing)))
            yield _contrast_term(term), False, gaps
            yield _ratio_term(term), True, ratios


def _adjust(rows: list[dict[str, Any]], adjust: str) -> None:
    """The multipletests of statsmodels collects garbage at each call, which takes seconds over a table's rows."""
    tested = [row for row in rows if row["flag"] != "suppress" and not math.isnan(row["p_value"])]
    tested.sort(key=lambda row: row["p_value"])
    p, count = np.array([row["p_value"] for row in tested]), len(tested)
    if adjust == "holm":
        adjusted = np.maximum.accumulate(p * np.arange(count, 0, -1))
    elif adjust == "fdr":
        adjusted = np.minimum.accumulate((p * count / np.arange(1, count + 1))[::-1])[::-1]
    else:
        adjusted = p * count
    for row, p_value in zip(tested, np.minimum(adjusted, 1).tolist(), strict=True):
        row |= {"p_value": p_value, "p_unadjusted": row["p_value"]}


def _notes(result: Result, table: pd.DataFrame, pairs: _Pairs, joint: JointErrors, adjust: str | None) -> list[Note]:
    several, shown = table[result.by].nunique() > 1, []
    if "p_value" not in table:
        test = "probability is the posterior chance that the difference is above 0."
    elif adjust:
        test = f"Its p-value is two-sided, and adjusted for the groups compared {ADJUSTMENTS[adjust]}."
    else:
        test = "Its p-value is two-sided" + (", and --adjust corrects it for many comparisons." if several else ".")
    shown.append(f"A contrast is a group's estimate less that of the group it is against. {test}")
    if pairs.unknown:
        terms = "the estimates" if len(pairs.unknown) > 6 else ", ".join(pairs.unknown)
        shown.append(
            f"Some groups share clusters, but the covariance of {terms} is not known and is taken as 0. That usually "
            "makes an interval too wide."
        )
    if "model" in result.intervals.allows_for:
        future = ", and its own future" if "future" in result.intervals.allows_for else ""
        without = " A _sampling_contrast leaves that error out." if "tfr_sampling" in result.terms else ""
        shown.append(
            f"Each group is assumed to have its own error of the model{future}, which makes a contrast's interval too "
            f"wide for groups that are alike.{without}"
        )
    if result.provenance.source and result.provenance.source.form != "survey":
        shown.append("The table's groups are taken as independent samples, which a total and its part are not.")
    return [Note(line, "contrast", weight="essential") for line in (*shown, *joint.notes)]


def with_contrasts(result: R, references: Mapping[str, str], joint: JointErrors, adjust: str | None) -> R:
    """The result with its contrasts after its other rows, in place of any that it had."""
    table = result.frame
    if AGAINST in table:
        table = table[table[AGAINST].isna()].drop(columns=[AGAINST, "p_unadjusted"], errors="ignore")
    pairs, terms = _Pairs(result, table, references, joint), {}
    rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
    with using_level(result.level):
        for term, is_ratio, gaps in pairs.families():
            comparisons = sum(keys["flag"] != "suppress" for keys, _ in gaps) if adjust == "bonferroni" else 1
            family = []
            for keys, gap in gaps:
                numbers = _numbers(gap, max(comparisons, 1), result.intervals.kind == "credible")
                family.append(keys | {"term": term.name} | (_exponentiated(numbers) if is_ratio else numbers))
            if adjust and any("p_value" not in row for row in family):
                raise InputError("A posterior has no p-values to adjust, and pools its groups instead. Drop --adjust.")
            if adjust:
                _adjust(family, adjust)
            terms[term.name] = term
            rows[term.name] += family
    added = pd.DataFrame([row for own in rows.values() for row in own], dtype=object)
    if added.empty:
        raise InputError(
            "No estimate has an interval both in a group and in its reference, so there is nothing to compare. A table "
            "needs its counts or its errors, and two rounds need years in common."
        )
    notes = [note for note in result.remarks if not of_kind([note], "contrast")]
    return replace(
        result,
        frame=_appended(table, added),
        terms={**result.terms, **terms},
        remarks=(*_notes(result, added, pairs, joint, adjust), *notes),
    )


def _appended(table: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """Keys stay before the numbers, and keep their Python types."""
    if "flag" not in table and added["flag"].isna().all():
        added = added.drop(columns="flag")
    first = table.columns.get_loc("estimate")
    columns = {}
    for name in dict.fromkeys([*table.columns[:first], AGAINST, *table.columns[first:], *added.columns]):
        parts = [x[name].tolist() if name in x else [None] * len(x) for x in (table, added)]
        is_number = table[name].dtype == float if name in table else name not in (AGAINST, "flag")
        columns[name] = pd.Series([*parts[0], *parts[1]], dtype=float if is_number or name in NUMBERS else object)
    return pd.DataFrame(columns)
