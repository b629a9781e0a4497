"""A table of fertility rates as it is printed, reduced to one list of ages and rates for each place and measure."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fitfert.core.errors import InputError
from fitfert.io.decoding import snake
from fitfert.io.tables import Table
from fitfert.scenarios.projection import age_tables, table_groups
from fitfert.scenarios.projection.age_tables import TableSource

_AGES_ACROSS = [f"{age}_{age + 4}" for age in range(10, 55, 5)]
_MEASURE = re.compile(r"\bASM?FRs?\b|(age.specific )?(marital )?fertility( rates?)?", re.IGNORECASE)
_MARITAL = re.compile(r"asmfr|marital|married", re.IGNORECASE)
_NO_RATES = re.compile(r"year|(s|sl|sr|serial)_?no|.*code|(.*_)?(se|sd|ci|error|lower|upper)")
_TOTAL_RATE = re.compile(r"\bT\.?M?\.?F\.?R\b|total (marital )?fertility", re.IGNORECASE)
_OTHER_RATE = re.compile(r"\b(GM?FR|CBR|GRR|NRR)\b|general|crude|reproduction|mean age", re.IGNORECASE)


def _measure_in(text: str) -> str | None:
    """The measure that a heading or a label names, if it names one."""
    return ("asmfr" if _MARITAL.search(text) else "asfr") if _MEASURE.search(text.replace("_", " ")) else None


def _rest_of(heading: str) -> str:
    """What a heading says besides its measure and its unit, such as `Rural`."""
    rest = re.sub(
        r"\(?(births )?per [\d,]*\s*(married )?(wom[ae]n)?\)?", "", heading.replace("_", " "), flags=re.IGNORECASE
    )
    return _MEASURE.sub("", rest).strip(" ,:()-")


def _rate_columns(table: Table, age: str) -> list[str]:
    numeric = [x for x in table.columns if x != age and not _NO_RATES.fullmatch(x) and not table.holds_words(x)]
    named = [name for name in table.columns if _measure_in(name) and not _NO_RATES.fullmatch(name)]
    if not (columns := named or numeric):
        age_tables.one_of(table, ("asfr", "asmfr"), "fertility rates")
    return columns


def _presumed_measure(table: Table, stated: str | None) -> str:
    """The measure of rates whose own heading does not name one."""
    measure = stated or ("asmfr" if _MARITAL.search(table.title) else "asfr")
    if not stated:
        how = (
            "as its title shows" if _MEASURE.search(table.title) else "since it does not say (calibrate has --measure)"
        )
        women = "married" if measure == "asmfr" else "all"
        table.note(f"The rates of {table.name} were taken as those of {women} women, {how}.")
    return measure


def read_series(source: TableSource, reading: Mapping[str, Any]) -> dict[str | None, dict[str, Table]]:
    """For each group and measure, a table of `age`, the measure and perhaps `year`. It may have a row of totals."""
    reading = dict(reading)
    group, stated = reading.pop("group", None), reading.pop("measure", None)
    table = age_tables.read_by_age(source, ["year", "asfr", "asmfr", *_AGES_ACROSS], reading)
    if len(across := [name for name in table.columns if name in _AGES_ACROSS]) >= 4:
        totals = [name for name in table.columns if _TOTAL_RATE.search(table.heading(name)) or name == "total"]
        table = table.stacked([*across, *totals], "age", "rate")
        columns = ["rate"]
    else:
        columns = _rate_columns(table, age_tables.one_of(table, age_tables.AGE, "ages"))
    age = age_tables.one_of(table, age_tables.AGE, "ages")
    found: dict[str | None, dict[str, Table]] = {}
    for place, rows in table_groups.by_labels(table, (age, "year")).items():
        for column in columns:
            heading = table.heading(column)
            measure = _measure_in(heading) or _measure_in(place or "") or _presumed_measure(table, stated)
            label = table_groups.joined(_rest_of(place or ""), _rest_of(heading) if len(columns) > 1 else None)
            if measure in found.setdefault(label, {}):
                raise InputError(f"{table.name} has the {measure} of {label or 'one place'} twice. Delete one.")
            found[label][measure] = rows.selected({age: "age", "year": "year", column: measure})
    if None in found and len(found) > 1:
        found = {label or "Total": series for label, series in found.items()}
    return table_groups.pick(found, group, table.name)


def without_totals(table: Table, measure: str) -> tuple[Table, Table]:
    """The rows of age groups, and those that say that they are the total. Other measures are skipped and noted."""
    labels = table.text("age")
    total = np.array([bool(_TOTAL_RATE.search(label)) for label in labels])
    other = np.array([bool(_OTHER_RATE.search(label)) for label in labels]) & ~total
    if other.any():
        table.note(f"Not used in {table.name}: {', '.join(dict.fromkeys(np.array(labels)[other]))}.")
    groups, sums = age_tables.split_total(table.take(~total & ~other), measure, (1, 5, 1 / 1000, 5 / 1000))
    return groups, table.take(total | np.isin(labels, sums.text("age")))


def check_total(totals: Table, measure: str, rates: np.ndarray, births: float) -> None:
    """Refuse a printed total that is not that of the `rates` as printed, which give `births` a woman."""
    for i, (label, value) in enumerate(zip(totals.text("age"), totals.numbers(measure, blank=True), strict=True)):
        named = _TOTAL_RATE.search(label)
        if np.isnan(value) or (named and bool(re.search(r"TMFR|marital", label, re.IGNORECASE)) and measure == "asfr"):
            continue
        # A TFR is often printed to one decimal, from rates that were rounded themselves.
        if np.isclose(value, [births, 1000 * births], rtol=0.01, atol=0.06).any():
            totals.note(f"The printed totals of {totals.name} agree with its rates.")
        elif named or not (np.isclose(value, rates.sum(), rtol=0.01) or _is_general_rate(label, value, rates)):
            raise InputError(
                f"{totals.where(i)}: {label} is {value:g}, but the {measure} gives {births:.3g} births a woman. Check "
                "for a rate that is mistyped or missing, or delete the total."
            )


def _is_general_rate(label: str, value: float, rates: np.ndarray) -> bool:
    """A row for all ages may be their average rate, and not their sum."""
    return snake(label) not in ("sum", "grand_total") and bool(rates.min() < value < rates.max())
