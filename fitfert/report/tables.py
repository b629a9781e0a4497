"""The report's tables: a few rows of a result, named and rounded for reading."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from fitfert.core.result import Result
from fitfert.core.text import cell
from fitfert.report.footnotes import marked
from fitfert.report.labels import capital, describe_term, key_columns, key_label, row_label
from fitfert.report.rounding import limits, number

Wanted: TypeAlias = Mapping[str, Any]
"""A `term`, and the value of any other key that its rows must have."""

_FLAGS = {"suppress": "too few cases", "bracket": "few cases"}


@dataclass(frozen=True)
class DisplayTable:
    """Each cell is its main text and a quieter addition. `stacked` puts the addition beneath."""

    caption: str
    header: list[tuple[str, str]]
    rows: list[list[tuple[str, str]]]
    footnotes: list[str] = field(default_factory=list)
    stacked: bool = False


def _matching(result: Result, wanted: Wanted) -> pd.DataFrame:
    rows = result._table
    for name, value in wanted.items():
        if name not in rows:
            return rows[:0]
        rows = rows[rows[name].isna() if value is None else rows[name] == value]
    return rows


def _estimate(row: Any) -> tuple[str, str]:
    if pd.isna(row["estimate"]):
        return "–", "" if pd.isna(row["upper"]) else limits(row)
    flag = _FLAGS.get(row.get("flag"))
    return number(row), limits(row) + (f" ({flag})" if flag else "")


def _name(row: Any, keys: list[str]) -> tuple[str, str]:
    name, unit = describe_term(row["term"])
    if row["term"] == "share":
        return f"Under the rule {row['rule']}" if row["rule"] != "none" else "Never stopping", unit
    return ", ".join(filter(None, [name, row_label(row, keys)])), unit


def estimates(result: Result, wanted: Sequence[Wanted]) -> DisplayTable:
    """A row for each quantity of the whole sample."""
    keys = key_columns(result._table)
    rows = [row for each in wanted for row in _matching(result, each).to_dict("records")]
    header = [("", ""), ("Estimate", ""), ("95% interval", "")]
    body = [[_name(row, keys), (_estimate(row)[0], ""), ("", _estimate(row)[1])] for row in rows]
    if "truth" in result._table:
        header.append(("Truth", ""))
        body = [[*line, (number(row, "truth"), "")] for line, row in zip(body, rows, strict=True)]
    return DisplayTable("Main estimates", header, body)


def across(result: Result, down: str, wanted: Sequence[Wanted], caption: str) -> DisplayTable:
    """A row for each group or scenario, and a column for each quantity."""
    columns = [(each, rows) for each in wanted if len(rows := _matching(result, each))]
    marks, footnotes = marked(result) if down == result.by else ({}, [])
    header = [("Group" if down == result.by else capital(down), "")]
    header += [_name(each, [key for key in each if key != "term"]) for each, _ in columns]
    found = [{row[down]: _estimate(row) for row in rows.to_dict("records")} for _, rows in columns]
    body = [
        [
            (cell(name) + marks[name] if marks else key_label(down, name), ""),
            *(column.get(name, ("–", "")) for column in found),
        ]
        for name in dict.fromkeys(name for column in found for name in column)
    ]
    return DisplayTable(f"{caption}, with 95% intervals", header, body, footnotes, stacked=True)


def counts(result: Result) -> DisplayTable:
    """The survey's description."""
    rows = [
        [(capital(term.replace("_", " ")), ""), (f"{value:,.{2 if term.startswith('mean') else 0}f}", "")]
        for term, value in zip(result._table["term"], result._table["estimate"], strict=True)
    ]
    return DisplayTable("The sample", [("", ""), ("Number", "")], rows)


def checks(result: Result) -> DisplayTable:
    """The checks of data quality."""
    rows = [
        [
            (capital(row["meaning"]), ""),
            ("–" if pd.isna(row["estimate"]) else f"{row['estimate']:.1f}", ("high" if row["flag"] == "high" else "")),
            ("", f"{row['found']:,} of {row['cases']:,}"),
        ]
        for row in result._table.to_dict("records")
    ]
    return DisplayTable("Checks of the records", [("", ""), ("Value", ""), ("Records", "")], rows)
