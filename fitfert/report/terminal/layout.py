"""Chosen rows of a tidy table, set out as text: quantities down a list, or across a grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitfert.core import text
from fitfert.report.labels import key_label

MOST_GROUPS_ACROSS = 3
_MOST_ROWS = 40  # India's states and territories fit
_MORE_PLACES = (500, 10, 1, 0.01)  # a number has a decimal place for each of these that it does not exceed
_NOT_KEYS = ("births", "n", "flag", "printed")


class Quantity:
    """The rows with a term and some keys, and what to call them. A label may quote another key, as in `{age}`."""

    def __init__(self, label: str, term: str, **keys: Any) -> None:
        self.label, self.term, self.keys = label, term, keys


@dataclass(frozen=True)
class View:
    """A result's table, and its column of groups."""

    table: pd.DataFrame
    by: str | None

    @property
    def groups(self) -> int:
        return int(self.table[self.by].nunique()) if self.by else 1

    def has(self, column: str) -> bool:
        return column in self.table and column != self.by and bool(self.table[column].notna().any())

    def rows(self, term: str, **keys: Any) -> pd.DataFrame:
        """A key's value may be a list, or None for a blank. A column that the table lacks is blank."""
        found = self.table[self.table["term"] == term]
        for name, value in keys.items():
            if value is None:
                found = found[found[name].isna()] if name in found else found
            else:
                wanted = value if isinstance(value, list) else [value]
                found = found[found[name].isin(wanted)] if name in found else found[:0]
        return found

    def listing(self, heading: str, quantities: Sequence[Quantity], main: Sequence[Quantity] = ()) -> str:
        """A line for each quantity and a column for each group. Many groups get a line each, of `main` alone."""
        if self.groups > MOST_GROUPS_ACROSS:
            return self.grid(heading, main)
        lines: dict[str, dict[str, str]] = {}
        for quantity in quantities:
            for row, keys in self._found(quantity):
                group = keys.pop(self.by) if self.by else "Estimate"
                others = [key_label(name, x) for name, x in keys.items() if f"{{{name}}}" not in quantity.label]
                label = ", ".join([quantity.label.format_map(keys), *others])
                lines.setdefault(label, {"": label})[text.cell(group)] = estimate(row)
        groups = [text.cell(x) for x in self.table[self.by].unique()] if self.by else ["Estimate"]
        return _set_out(heading, list(lines.values()), ["", *groups])

    def grid(self, heading: str, quantities: Sequence[Quantity]) -> str:
        """A column for each quantity, and a line for each combination of the other keys."""
        lines: dict[tuple[Any, ...], dict[str, str]] = {}
        down: dict[str, None] = {}
        for quantity in quantities:
            for row, keys in self._found(quantity):
                labels = {
                    name: key_label(name, x) if name == "composition" else text.cell(x) for name, x in keys.items()
                }
                down |= dict.fromkeys(keys)
                lines.setdefault(tuple(keys.items()), labels)[quantity.label] = estimate(row)
        places = {name: list(self.table[name].unique()) for name in down}
        order = sorted(lines, key=lambda keys: [places[name].index(value) for name, value in keys])
        return _set_out(heading, [lines[keys] for keys in order], [*down, *(quantity.label for quantity in quantities)])

    def _found(self, quantity: Quantity) -> list[tuple[dict[str, Any], dict[str, Any]]]:
        """Each of its rows, with the keys that tell them apart."""
        columns = self.table.columns[1 : self.table.columns.get_loc("estimate")]
        settled = [name for name, value in quantity.keys.items() if not isinstance(value, list)]
        free = [name for name in columns if name == self.by or name not in (*settled, *_NOT_KEYS)]
        rows = self.rows(quantity.term, **quantity.keys).to_dict("records")
        return [(row, {name: row[name] for name in free if not pd.isna(row[name])}) for row in rows]


def _set_out(heading: str, lines: list[dict[str, str]], order: list[str]) -> str:
    if not lines:
        return ""
    columns = [name for name in dict.fromkeys(order) if any(name in line for line in lines)]
    table = text.as_text(pd.DataFrame(lines[:_MOST_ROWS], columns=columns, dtype=object))
    more = f"… and {len(lines) - _MOST_ROWS:,} more lines." if len(lines) > _MOST_ROWS else ""
    return "\n".join(filter(None, [text.wrapped(heading), table, more]))


def estimate(row: Mapping[str, Any]) -> str:
    """An estimate with its interval, all to the same decimal place, and with any flag or published value."""
    values = np.array([row["estimate"], row["lower"], row["upper"]], float)
    size = abs(values[0]) if 0.01 < abs(values[0]) < np.inf else np.abs(values[np.isfinite(values)]).max(initial=0)
    unit, suffix = (1e6, "m") if size >= 1e6 else (1, "")
    places = sum(size / unit <= bound for bound in _MORE_PLACES)
    value, lower, upper = (
        "unbounded" if np.isnan(x) else f"{round(x / unit, places) + 0:,.{places}f}{suffix}" for x in values.tolist()
    )
    parts = [] if np.isnan(values[0]) else ["0" if size == 0 else value]
    if not np.isnan(values[1:]).all() and values[1] != values[2]:
        parts.append(f"({lower}, {upper})")
    if not pd.isna(row.get("flag")) and row["flag"] not in ("", "jump"):  # the title tells of a jump
        parts.append(f"[{row['flag']}]")
    if not pd.isna(row.get("printed")):
        parts.append(f"[printed {row['printed']:,.{places}f}]")
    return " ".join(parts)
