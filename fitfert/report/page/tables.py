"""The report's tables of the whole sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from fitfert.core.result import Result
from fitfert.report.rounding import number
from fitfert.report.rows import Choice, rows_of
from fitfert.report.tables.layout import Extra, NumberStyle, Placing, ShownTable, lay_out
from fitfert.report.words import capital


def beside(column: str) -> Extra:
    """Another of the rows' numbers, such as `truth` or `printed`."""
    return Extra(capital(column), lambda row: "" if row.get(column) is None else number(row, column))


_TRUTH = beside("truth")


def estimates(
    result: Result, choices: Sequence[Choice], caption: str = "Estimates", extra: Extra = _TRUTH
) -> ShownTable:
    """A line for each of the chosen rows."""
    entries = [entry for choice in choices for entry in Placing().entries(result, choice)]
    return lay_out(entries, NumberStyle(), caption, extra=extra)


def across(result: Result, columns: Sequence[Choice], caption: str, corner: str, stacked: bool = False) -> ShownTable:
    """A column for each choice that the result has rows for."""
    short = {f"{n}M0F": f"{n} son{'s' * (n > 1)}" for n in range(1, 9)}
    short |= {f"0M{n}F": f"{n} daughter{'s' * (n > 1)}" for n in range(1, 9)}
    placing = Placing(["term"], labels=short)
    entries = [entry for rank, choice in enumerate(columns) for entry in placing.entries(result, choice, rank)]
    return replace(lay_out(entries, NumberStyle(), caption, corner), stacked=stacked)


def forecasts(result: Result, caption: str = "Each forecast") -> ShownTable:
    years = sorted(result.frame.query("term == 'tfr'")["year"].unique())
    shown = dict.fromkeys([*years[5:11:5], *years[-1:]])
    columns = [Choice(f"Births per woman in {year}", "tfr", year=year) for year in shown]
    columns += [Choice(f"Population in {year}", "population", year=year) for year in years[-1:]]
    return across(result, columns, caption, "Scenario", stacked=True)


def scenarios(result: Result) -> ShownTable:
    columns = [Choice("Births per woman", "tfr"), Choice("Boys per 100 girls", "srb")]
    return across(result, columns, "A cohort under each scenario", "When couples stop")


def counts(result: Result) -> ShownTable:
    return replace(estimates(result, [Choice()], "The sample"), header=("Number",))


def checks(result: Result) -> ShownTable:
    """The checks of data quality."""
    choices = [Choice(capital(row["meaning"]), row.term.name) for row in rows_of(result)]
    records = Extra("Records", lambda row: f"{row['found']:,} of {row['cases']:,}")
    return replace(estimates(result, choices, "Checks of the records", records), header=("Value", "Records"))
