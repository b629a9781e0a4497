"""Each area's own estimate, from a survey or a table, on the log scale on which it is smoothed."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError
from fitfert.core.grouping import crossed_parts
from fitfert.core.note import Note, grouped_notes
from fitfert.core.provenance import Provenance
from fitfert.io.area_matching import area_warning
from fitfert.io.decoding import label_key, snake
from fitfert.io.headings import Expected
from fitfert.io.tables import Table
from fitfert.io.totals import is_summary
from fitfert.models.feticide import published
from fitfert.models.feticide.sexes import omission_warnings
from fitfert.models.feticide.survey_births import BirthFilter, CountedBirths
from fitfert.models.inputs import checked
from fitfert.survey import factors, variables
from fitfert.survey.data import Survey
from fitfert.survey.design import FEW_CLUSTERS
from fitfert.survey.direct import support
from fitfert.survey.direct.measures import BIRTHS, Domain, flag_for
from fitfert.survey.direct.windows import Window
from fitfert.survey.provenance import provenance_of

HEADERS = {"delta": published.HEADERS, "tfr": Expected(figures=["tfr"], aliases={"total_fertility_rate": "tfr"})}
"""The columns of a table, for each term that can be smoothed."""
MOST_AREAS = 20_000
# A design effect is drawn towards that of all areas as if that had so many degrees of freedom.
_POOLED_DF = 20
_LIVING = re.compile(r"(^|_)(child(ren)?|living|population|census|aged?|0_6)(_|$)")


@dataclass(frozen=True, eq=False)
class DirectEstimates:
    """One entry for each area. An area with no data has NaN.

    Attributes
    ----------
    labels : list of tuple of str
        Its state, if there are states, and its name.
    log, variance, df : array
        The logarithm of girls per boy at birth, or of the TFR, with its variance and degrees of freedom.
    steady_log, steady_variance : array
        The same for the model: finite where one sex is absent, and with less chance in the variance.
    n : array
        The unweighted births, or women, where they are known.
    covariates : DataFrame
    typical : bool
        Whether every variance rests on one size that the user stated.
    """

    labels: list[tuple[str, ...]]
    log: Array
    variance: Array
    df: Array
    steady_log: Array
    steady_variance: Array
    n: Array
    covariates: pd.DataFrame
    provenance: Provenance
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    flags: Sequence[str | None] = ()
    typical: bool = False


def _steadied(variance: Array, simple: Array, df: Array) -> Array:
    """Variances whose design effects are drawn towards the common one. An area whose own happened to be small
    would otherwise be trusted too far.
    """
    own = np.where(np.isfinite(variance / simple) & (variance > 0), df, 0)
    effect = np.nan_to_num(variance / simple) * own
    common = effect.sum() / own.sum() if own.any() else 1.0
    return np.asarray(simple * (effect + _POOLED_DF * common) / (own + _POOLED_DF))


def _log_ratios(share: Array, size: Array) -> tuple[Array, Array]:
    """The log of girls per boy, and the same with half a child of each sex added to a sample of this size."""
    added = np.where(np.isfinite(size), 0.5 / size, 0)
    return -special.logit(share), np.log((1 - share + added) / (share + added))


def _binomial_variance(share: Array | float, size: Array) -> Array:
    return np.asarray(1 / (size * np.where((share > 0) & (share < 1), share * (1 - share), np.nan)))


def _survey_covariates(survey: Survey, area: Array, covariates: Sequence[str], numeric: Sequence[str]) -> pd.DataFrame:
    """Each area's weighted mean of a number, or its share of women in each category but the first."""
    survey.require_women([*covariates, *numeric], "an area's covariates")
    columns = {name: variables.find(survey, name)[0].numbers() for name in numeric}
    for name in covariates:
        labels = variables.find(survey, name)[0].labels.remove_unused_categories()
        for code, level in list(enumerate(labels.categories))[1:]:
            columns[f"{name} {level}"] = np.where(labels.codes < 0, np.nan, labels.codes == code)
    means = {}
    for name, values in columns.items():
        weight = survey.women["weight"].to_numpy() * ~np.isnan(values)
        top, total = (np.bincount(area + 1, x)[1:] for x in (weight * np.nan_to_num(values), weight))
        means[name] = top / np.where(total > 0, total, np.nan)
    return pd.DataFrame(means, index=range(area.max() + 1))


def _survey_sexes(survey: Survey, area: Array, count: int, years: tuple[int, int] | None) -> dict[str, object]:
    births = CountedBirths.of(survey, BirthFilter("overall", years, 5))
    placed = area[births.woman] >= 0
    woman, male, weight = births.woman[placed], births.male[placed], births.weight[placed]
    area, design = area[woman], survey.design
    n, total, squares = (np.bincount(area, x, count) for x in (None, weight, weight**2))
    total = np.where(n > 0, total, np.nan)
    share, kish = np.bincount(area, weight * male, count) / total, total**2 / squares
    of_share = design.variances(design.tally(woman, area, weight * (male - share[area]) / total[area], count))
    clusters = np.bincount(design.tally(woman, area, weight, count).indices, minlength=count)
    df, spread = np.clip(clusters - 1, 0, design.df), np.where((share > 0) & (share < 1), share * (1 - share), np.nan)
    variance, simple = of_share / spread**2, _binomial_variance(share, kish)
    log, steady = _log_ratios(share, kish)
    when = f"of {years[0]}-{years[1]}" if years else "of all years. For recent ones, give --years"
    return {
        "log": log,
        # A variance from few clusters is often far too small, so it may not fall below that of independent births.
        "variance": np.where(df < FEW_CLUSTERS, np.fmax(variance, simple), variance),
        "df": np.where((df < FEW_CLUSTERS) & ~(variance > simple), np.inf, np.maximum(df, 1)),
        "steady_log": steady,
        "steady_variance": _steadied(variance, _binomial_variance(np.average(male, weights=weight), kish), df),
        "n": n,
        "flags": [flag_for(births, BIRTHS) for births in n],
        "notes": (births.notes[0], Note(f"The births are those {when}.", "scope")),
        "warnings": (),
    }


def _survey_fertility(survey: Survey, by: list[str], years: tuple[int, int] | None) -> dict[str, object]:
    window = Window(-36) if years is None else replace(Window.of_years(*years), keys={})
    if reason := support.missing_single(survey) or support.missing_births(survey, window):
        raise InputError(f"{survey.name} gives no TFR: {reason}.")
    rows, unsuited = [], False
    for part in survey.split(by).values():
        domain = Domain(part, "taylor")
        if not support.missing_childless(part) and not support.missing_single(part):
            domain.fertility(window, factor=factors.all_women_factor(part))
            unsuited |= part.sample != "all" and not factors.holding(part)
        weight = part.women["weight"].to_numpy()
        sizes = {"n": len(part), "kish": weight.sum() ** 2 / (weight @ weight), "df": part.design.df}
        rows.append(sizes | (domain.rows[0] if domain.rows else {}))
    table = pd.DataFrame(rows).reindex(columns=["estimate", "se", "n", "kish", "df", "flag"])
    tfr = table["estimate"].where(table["estimate"] > 0).to_numpy(float)
    variance, df = (table["se"].to_numpy(float) / tfr) ** 2, table["df"].to_numpy(float)
    # With equal design effects, the variance of a log rate is inversely as its expected births.
    simple = 1 / (table["kish"].to_numpy() * np.sqrt(tfr * np.nanmedian(tfr))) if np.isfinite(tfr).any() else tfr
    when = f"{years[0]}-{years[1]}" if years else "the 36 months before the interview"
    return {
        "log": np.log(tfr),
        "variance": variance,
        "df": df,
        "steady_log": np.log(tfr),
        "steady_variance": _steadied(variance, simple, df),
        "n": table["n"].to_numpy(float),
        "flags": [flag if isinstance(flag, str) else None for flag in table["flag"]],
        "notes": (Note(f"The TFR is that of {when}.", "scope"),),
        "warnings": (factors.UNSUITED,) if unsuited else (),
    }


def from_survey(
    survey: Survey,
    term: str,
    by: list[str],
    covariates: Sequence[str],
    numeric: Sequence[str],
    years: tuple[int, int] | None,
    natural: float,
) -> DirectEstimates:
    """The areas are the groups of `by`, which is the state's column, if any, and then the area's."""
    survey.require_women(by, "an area's estimate")
    groups = variables.grouping(survey, by, MOST_AREAS)
    area = groups.positions.astype(int)
    if term == "delta":
        survey.require("δ", "male", months=0, per_birth=True)
        found = _survey_sexes(survey, area, len(groups.labels), years)
        found["warnings"] = tuple(omission_warnings(survey, natural))
    else:
        survey.require("the TFR", childless=True, months=-1)
        found = _survey_fertility(survey, by, years)
    direct = DirectEstimates(
        labels=[crossed_parts(label, len(by)) for label in groups.labels],
        covariates=_survey_covariates(survey, area, covariates, numeric),
        provenance=provenance_of(survey, ",".join(by)),
        **found,  # type: ignore[arg-type]
    )
    notes, warnings = (
        (*direct.notes, *groups.notes, *survey.notes),
        (*survey.warnings, *groups.warnings, *direct.warnings),
    )
    return replace(direct, notes=notes, warnings=warnings)


def _one_row_each(table: Table, by: list[str]) -> Table:
    """Where an area has rows for its total and its parts, such as rural and urban, the totals alone."""
    places = list(zip(*map(table.text, by), strict=True))
    for name in table.columns:
        if name in map(snake, by) or len(set(places)) == len(places) or not table.holds_words(name):
            continue
        totals = np.array([is_summary(label) for label in table.text(name)])
        if {place for place, total in zip(places, totals, strict=True) if total} == set(places) and not totals.all():
            table.note(Note(f"Of each area's rows, that whose {name} is the total was used.", "reading"))
            return _one_row_each(table.take(totals), by)
    return table


def _spelled_alike(states: list[str]) -> list[str]:
    """Each state as it is first written, whatever its case or spacing in later rows."""
    first: dict[str, str] = {}
    return [first.setdefault(label_key(unicodedata.normalize("NFKC", state)), state) for state in states]


def _table_labels(table: Table, by: list[str]) -> tuple[list[tuple[str, ...]], list[Note]]:
    """Each row's labels. Places of one name are kept apart by another column."""
    labels = list(zip(*(_spelled_alike(table.text(name)) for name in by[:-1]), table.text(by[-1]), strict=True))
    for i in [i for i, label in enumerate(labels) if not all(label) and not any(map(is_summary, label))][:1]:
        raise InputError(f"{table.where(i)}: {' or '.join(by)} is blank. Give it in every row.")
    counts = Counter(labels)
    again = [i for i, label in enumerate(labels) if counts[label] > 1]
    if not again:
        return labels, []
    telling = [x for x in table.columns if len({(labels[i], table.text(x)[i]) for i in again[:50]}) == len(again[:50])]
    if 2 * len(again) > len(labels):
        raise InputError(
            f"{table.name} has several rows for most values of {by[-1]}, as at {table.where(again[1])}. Choose one "
            f"for each area with --where, or name their states with --within. They differ in: {', '.join(telling)}."
        )
    words = next((table.text(name) for name in telling if table.holds_words(name)), None)
    repeated = list(dict.fromkeys(labels[i][-1] for i in again))
    for i in again:
        labels[i] = (*labels[i][:-1], f"{labels[i][-1]} ({words[i] if words else table.where(i).rpartition(', ')[2]})")
    rest = "They were kept apart. Name their states with --within, or group by a code."
    return labels, area_warning("repeated", f"Names that are repeated in {table.name}", repeated, rest)


def _table_covariates(table: Table, names: Sequence[str]) -> pd.DataFrame:
    columns = {}
    for name in names:
        if table.holds_words(name):
            levels = table.text(name)
            for level in list(dict.fromkeys(filter(None, levels)))[1:]:
                columns[f"{name} {level}"] = np.array([float(x == level) if x else np.nan for x in levels])
        else:
            columns[name] = table.numbers(name, blank=True)
    return pd.DataFrame(columns, index=range(len(table)))


def _table_sexes(table: Table, by: list[str], n: float | None, se: str | None) -> tuple[dict[str, object], Array]:
    """Also which rows add up others, and so are no areas."""
    known = published.with_known_ratio(table, se)
    rows = {table.where(i): i for i in range(len(table))}
    at = [rows[known.where(i)] for i in range(len(known))]
    strata = published.table_strata(known, None, None)
    share, size, births, survival = np.full((4, len(table)), np.nan)
    share[at], size[at], births[at], survival[at] = strata.share, strata.size, strata.births, strata.survival
    notes = [note for note in map(Note.of, strata.notes) if note.kind != "withheld"]
    typical = n is not None and bool(np.isnan(size).all())
    if n is not None:
        size = np.where(np.isnan(size), n, size)
        notes.append(
            Note(f"An area with no count is assumed to be as precise as {n:,.0f} random births.", "assumption")
        )
    elif np.isnan(size[at]).any() and not np.isnan(size[at]).all():
        raise InputError(
            f"{table.where(at[np.isnan(size[at]).argmax()])} has no n or error, as other rows have. Give --n."
        )
    share[(size == 0) | np.isnan(survival)] = np.nan
    size[size == 0] = np.nan
    warnings = list(strata.warnings)
    if (survival[at] == 1).all():
        caution = "A ratio among living children includes girls' excess deaths, and so is not δ at birth."
        remedy = "To allow for them, add the columns boy_mortality and girl_mortality."
        if _LIVING.search(snake(" ".join([table.title, *map(table.heading, dict.fromkeys(table.columns))]))):
            warnings.append(Note(f"{caution} {remedy}", "living", headline="The children may have been counted later"))
        else:
            notes.append(Note(caution, "meaning", detail=remedy, terms=["delta"]))
    log, steady = _log_ratios(share, size)
    totals = np.zeros(len(table), bool)
    totals[at] = ~strata.distinct
    return {
        "log": log + np.log(survival),
        "variance": _binomial_variance(share, size),
        "steady_log": steady + np.log(survival),
        "steady_variance": _binomial_variance(float(np.nanmean(share)), size),
        "n": births,
        "typical": typical,
        "notes": notes,
        "warnings": warnings,
    }, totals


def _table_fertility(table: Table, se: str | None) -> dict[str, object]:
    error = se or next((name for name in ("tfr_se", "se") if name in table.columns), "tfr_se")
    table.require("tfr", error)
    tfr, errors = table.numbers("tfr", blank=True), table.numbers(error, blank=True)
    checked(table, "tfr", tfr, ~((tfr <= 0) | (tfr > 15)), "above 0 and at most 15")
    checked(table, error, errors, (errors > 0) | np.isnan(tfr), "above 0")
    log, variance = np.log(tfr), (errors / tfr) ** 2
    found = {"log": log, "variance": variance, "steady_log": log, "steady_variance": variance}
    return found | {"n": np.full(len(tfr), np.nan), "notes": table.notes, "warnings": ()}


def from_table(
    table: Table, term: str, by: list[str], covariates: Sequence[str], n: float | None, se: str | None
) -> DirectEstimates:
    table.require(*by, *covariates)
    provenance, table = table.provenance(), _one_row_each(table, by)
    labels, repeats = _table_labels(table, by)
    found, totals = _table_sexes(table, by, n, se) if term == "delta" else (_table_fertility(table, se), False)
    totals |= np.array([any(map(is_summary, label)) for label in labels])
    if totals.any():
        names = "; ".join(", ".join(filter(None, label)) for label, total in zip(labels, totals, strict=True) if total)
        table.note(Note(f"Left out, as totals of other rows: {names}.", "left_out"))
        return replace(from_table(table.take(~totals), term, by, covariates, n, se), provenance=provenance)
    direct = DirectEstimates(
        labels=labels,
        df=np.full(len(table), np.inf),
        covariates=_table_covariates(table, covariates),
        provenance=provenance,
        **found,  # type: ignore[arg-type]
    )
    return replace(direct, notes=grouped_notes(None, {None: direct.notes}), warnings=(*repeats, *direct.warnings))
