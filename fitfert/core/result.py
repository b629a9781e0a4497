"""What every result shares: a tidy table, its notes, and the ways to show them."""

from __future__ import annotations

import html
import json
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from fitfert.core import text
from fitfert.core.caveat import Caveat, about
from fitfert.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")
NUMBERS = ["estimate", "se", "lower", "upper"]


class Summary(str):
    """Text that shows unquoted at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def tidy_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Rows as a table: `term`, the keys, the four numbers, then any other numbers.

    Keys keep their Python type, so that a year or an age does not become a float beside a blank.
    """
    rows = list(rows)
    columns = {}
    for name in dict.fromkeys(["term", *(name for row in rows for name in row), *NUMBERS]):
        values = [row.get(name) for row in rows]
        if name in NUMBERS or any(isinstance(value, float) for value in values):
            columns[name] = pd.Series(values, dtype=float)
        else:
            columns[name] = pd.Series([text.plain(value) for value in values], dtype=object)
    keys = [name for name, column in columns.items() if column.dtype == object]
    return pd.DataFrame(columns)[list(dict.fromkeys([*keys, *NUMBERS, *columns]))]


def group_column(by: str) -> str:
    """The name under which a grouping column appears: its own, unless a result column has that name."""
    taken = {"term", *NUMBERS, "age", "rule", "year", "sex", "earlier", "after", "flag", "births", "p_value"}
    taken |= {"order", "composition", "period", "parity", "percent", "model", "check", "cell", "curve", "x"}
    return f"{by}_group" if by in taken else by


def source_columns(by: str) -> list[str]:
    """The names that a result's grouping column may have in the data. `age_group` may be itself, or `age`."""
    shorter = by.removesuffix("_group")
    return [by, shorter] if shorter != by and group_column(shorter) == by else [by]


def choose_group(groups: Mapping[str | None, T], group: str | None) -> T:
    """One group's entry. A result with no `by` has the one group None."""
    key = None if group is None else str(group)
    if key not in groups:
        raise InputError(
            "There are no groups." if None in groups else f"Choose group= from {', '.join(map(str, groups))}."
        )
    return groups[key]


def _merged(lines: Mapping[str | None, Iterable[str]]) -> dict[str, tuple[str, ...]]:
    """Each distinct line once, with the groups that have it, or with none if all do."""
    groups: dict[str, list[str]] = {}
    for group, own in lines.items():
        for line in dict.fromkeys(own):
            groups.setdefault(line, []).append(str(group))
    return {line: () if len(having) == len(lines) else tuple(having) for line, having in groups.items()}


def grouped_notes(by: str | None, notes: Mapping[str | None, Iterable[str]]) -> tuple[str, ...]:
    """Merge the notes of several groups: a note is given once, with its groups unless all have it."""
    return tuple(about(by, groups, line) for line, groups in _merged(notes).items())


def grouped_warnings(by: str | None, warnings: Mapping[str | None, Iterable[str]]) -> tuple[Caveat, ...]:
    """The same for warnings, which keep their groups."""
    return tuple(Caveat.of(line).among(by, groups) for line, groups in _merged(warnings).items())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Estimates with 95% intervals, and what a reader must know about them.

    Attributes
    ----------
    kind : str
        What was computed, such as `rates`, `family` or `projection`.
    title : str
        One line that names the result.
    warnings : tuple of str
        Reasons for doubt. Every way of showing the result includes them.
    by : str or None
        The column of `tidy()` that holds the groups.
    """

    kind: str
    title: str
    _table: pd.DataFrame
    _remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    by: str | None = None

    @property
    def notes(self) -> list[str]:
        """The warnings, then what was used, left out and assumed."""
        return [*(f"Warning: {line}" for line in self.warnings), *self._remarks]

    def tidy(self) -> pd.DataFrame:
        """One row for each quantity: `term`, its keys, `estimate`, `se`, `lower` and `upper`.

        Returns
        -------
        DataFrame
        """
        return self._table.copy()

    def row(self, term: str, **keys: Any) -> pd.Series:
        """The one row with this term and these keys, as in ``fit.row("beta", age=30).estimate``.

        Parameters
        ----------
        term : str
            A value of the `term` column.
        **keys
            Values of other columns that pick out one row.

        Returns
        -------
        Series
        """
        found = self._table[self._table["term"] == term]
        for name, value in keys.items():
            found = found[found[name] == value]
        others = [name for name in found.columns[1 : found.columns.get_loc("estimate")] if name not in keys]
        for name in others:
            if len(found) > 1 and found[name].isna().any():
                found = found[found[name].isna()]
        if len(found) != 1:
            raise KeyError(f"{len(found)} rows match {term} {keys}. See tidy() for the terms and their keys.")
        return found.iloc[0]

    def summary(self) -> Summary:
        """The table and its notes as text.

        Returns
        -------
        str
        """
        notes = (textwrap.fill(note, 110, initial_indent="- ", subsequent_indent="  ") for note in self.notes)
        return Summary(text.printable("\n\n".join([self.title, *self._paragraphs(), "\n".join(notes)]).rstrip()))

    def to_json(self) -> str:
        """The `estimates`, `gof` and `notes` that ``--format json`` prints.

        Returns
        -------
        str
        """
        content = {"estimates": text.records(self._table), "gof": self._gof_record(), "notes": self.notes}
        return json.dumps(content, indent=1, allow_nan=False)

    def to_csv(self) -> str:
        """`tidy()` as CSV that is safe to open in a spreadsheet. Warnings go in a last column.

        Returns
        -------
        str
        """
        if self.warnings:
            return text.as_csv(self._table.assign(warning=self._warning_by_row()))
        return text.as_csv(self._table)

    def to_latex(self) -> str:
        """`tidy()` as a `booktabs` table, with any warnings beneath it.

        Returns
        -------
        str
        """
        warnings = [rf"\par{{\footnotesize Warning: {text.latex_escape(line)}}}" for line in self.warnings]
        return "\n".join([text.as_latex(self._compact()), *warnings]) + "\n"

    def plot(self, kind: str | None = None, *, ax: Axes | None = None, **keys: Any) -> Axes:
        """Draw the result and return the matplotlib axes.

        `kind` chooses among the result's figures, and `keys` choose a `group`, `term` or `rule`.

        Parameters
        ----------
        kind : str, optional
            The figure to draw.
        ax : Axes, optional
            Where to draw it.
        **keys
            Values of the key columns whose rows are drawn.

        Returns
        -------
        Axes
        """
        from fitfert.report.draw import plot

        return plot(self, kind, ax=ax, **keys)

    def _compact(self) -> pd.DataFrame:
        """The table for reading. Many keys, each blank in most rows, become one column."""
        table = self._table.dropna(axis="columns", how="all") if len(self._table) else self._table
        keys = table.columns[1 : table.columns.get_loc("estimate")] if "estimate" in table else []
        sparse = [name for name in keys if name != self.by and table[name].isna().any()]
        if len(sparse) < 4:
            return table
        rows = table[sparse].to_dict("records")
        joined = [", ".join(f"{name} {x}" for name, x in row.items() if not pd.isna(x)) for row in rows]
        table = table.drop(columns=sparse)
        table.insert(table.columns.get_loc("estimate"), "for", joined, allow_duplicates=True)
        return table

    def _paragraphs(self) -> list[str]:
        """What a summary has between its title and its notes."""
        return [text.as_text(self._compact()), *self._details()]

    def _warning_by_row(self) -> list[str]:
        """All the warnings in the first row, and a pointer to them in the others."""
        return [" ".join(self.warnings), *["see first row"] * (len(self._table) - 1)]

    def _details(self) -> list[str]:
        """Paragraphs between the table and the notes."""
        return []

    def _gof_record(self) -> dict[str, Any] | None:
        return None

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        header, *rows = text.cells(self._compact())
        table = pd.DataFrame(rows, columns=header).to_html(index=False, border=0, max_rows=80)
        details = "".join(f"<pre>{html.escape(part)}</pre>" for part in self._details())
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        # These classes stop a notebook from typesetting a label that holds dollar signs.
        opening = f'<div class="tex2jax_ignore mathjax_ignore"><strong>{html.escape(self.title)}</strong>'
        return f"{opening}{table}{details}<ul>{notes}</ul></div>"
