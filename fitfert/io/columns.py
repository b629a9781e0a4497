"""One column of a survey file, in the same form whatever the file's format."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError
from fitfert.io import numerals
from fitfert.io.decoding import label_text, trim

# A file of labels has lost its codes, and the alphabet would put DHS's ordered categories out of order.
_USUAL_ORDER = [
    *("urban", "rural", "no education", "primary", "secondary", "higher"),
    *("poorest", "poorer", "middle", "richer", "richest"),
]


@dataclass(frozen=True, eq=False)
class Origin:
    """Where values came from: the file, the row number of each if not 1, 2, 3, and a CSV's delimiter."""

    name: str
    lines: Array | None = None
    delimiter: str | None = None
    notes: tuple[str, ...] = ()

    def where(self, index: int) -> str:
        return f"{self.name}, row {index + 1 if self.lines is None else self.lines[index]}"

    def take(self, rows: Array) -> Origin:
        return replace(self, lines=rows + 1 if self.lines is None else self.lines[rows])


def cell_text(cell: object) -> str:
    """A cell as a label or in a message: 3.0 is 3."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _label_order(label: str) -> tuple[Any, ...]:
    text = label.casefold()
    rank = _USUAL_ORDER.index(text) if text in _USUAL_ORDER else len(_USUAL_ORDER)
    return rank, [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d{1,18})", text))], label


def _factorize(cells: Array | pd.Series) -> tuple[Array, Array]:
    """Each cell's position among the distinct cells, and those in the order in which they first appear."""
    if cells.dtype.kind != "S":
        codes, levels = pd.factorize(cells)
        return codes, np.asarray(levels, object)
    # Sorting fixed-width bytes spares an object for each, which is most of the cost of a national file's ids.
    levels, ranks = np.unique(cells, return_inverse=True)
    codes, order = pd.factorize(ranks)
    return codes, levels[order]


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers, or positions in a list of distinct cells, so that each text is interpreted only once.

    Attributes
    ----------
    values : array
        The numbers, where NaN and anything above `largest` is missing; or, if there are `levels`, positions
        among them, where -1 is missing.
    labels : mapping
        The labels of numeric codes.
    ordered : bool
        Whether the order of `levels` is meant.
    """

    name: str
    origin: Origin
    values: Array
    levels: Sequence[Any] | Array | None = None
    labels: Mapping[float, str] = field(default_factory=dict)
    largest: float = np.inf
    ordered: bool = False

    @classmethod
    def of_cells(cls, name: str, origin: Origin, cells: Array | pd.Series) -> Column:
        """From text, bytes, dates or a mixture."""
        try:
            codes, levels = _factorize(cells)
        except TypeError:
            raise InputError(f"{origin.name}: {name} holds lists or records, not single values.") from None
        return cls(name, origin, codes.astype(np.min_scalar_type(-len(levels) - 1)), levels)

    @classmethod
    def of_series(cls, name: str, origin: Origin, series: pd.Series) -> Column:
        if isinstance(series.dtype, pd.CategoricalDtype):
            levels = series.cat.categories.tolist()
            return cls(name, origin, series.cat.codes.to_numpy(), levels, ordered=series.cat.ordered)
        if series.dtype.kind not in "iufb":
            return cls.of_cells(name, origin, series)
        if series.dtype.kind in "iu" and (series.abs() > 2**53).any():
            return cls.of_cells(name, origin, series.astype("string"))
        if isinstance(series.dtype, np.dtype) and series.dtype.kind != "b":
            return cls(name, origin, series.to_numpy())
        return cls(name, origin, series.to_numpy(float, na_value=np.nan))

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def cells(self) -> list[Any]:
        """The distinct cells of a column that has `levels`, trimmed, with None for a blank."""
        cells = []
        for cell in () if self.levels is None else self.levels:
            if isinstance(cell, bytes):
                cell = label_text(cell.partition(b"\0")[0])
            if isinstance(cell, str | pd.Period | Decimal):
                cell = trim(str(cell))
            elif isinstance(cell, bool | np.bool_):
                cell = int(cell)
            cells.append(None if numerals.is_blank(cell) else cell)
        return cells

    def present(self) -> Array:
        """Which rows have a value."""
        if self.levels is None:
            return np.asarray(self.values <= self.largest)
        return np.array([*(cell is not None for cell in self.cells), False])[self.values]

    def take(self, rows: Array) -> Column:
        return replace(self, values=self.values[rows], origin=self.origin.take(rows))

    def floats(self) -> Array:
        """The numbers of a column that has no `levels`, with NaN where missing."""
        with np.errstate(invalid="ignore"):
            return np.where(self.present(), self.values.astype(float), np.nan)

    def listed(self) -> Column:
        """The same column, with `levels`. Numbers are listed in order."""
        if self.levels is not None:
            return self
        small = self.values.dtype in (np.int8, np.int16, np.int32)
        codes, levels = pd.factorize(self.values if small else self.floats(), sort=True)
        levels = levels[levels <= self.largest]
        codes[codes >= len(levels)] = -1
        return replace(self, values=codes, levels=levels.astype(float).tolist())

    def as_dates(self, epoch: np.datetime64, unit: str) -> Column:
        """Numbers as counts of a NumPy time unit since `epoch`."""
        listed = self.listed()
        counts = np.floor(np.clip(np.array(listed.cells, float), -1e14, 1e14)).astype(np.int64)
        return replace(listed, levels=list(epoch + counts.astype(f"timedelta64[{unit}]")))

    def convert(self, meaning: Callable[[Any], float | None], remedy: str) -> Array:
        """Each row's number, given the `meaning` of a cell. A cell that means None is refused."""
        listed = self.listed()
        meanings = [np.nan if cell is None else meaning(cell) for cell in listed.cells]
        unknown = np.array([*(value is None for value in meanings), False])
        if unknown.any() and (rows := np.flatnonzero(unknown[listed.values])).size:
            cell = cell_text(listed.cells[listed.values[rows[0]]])
            raise InputError(f"{self.origin.where(rows[0])}: {self.name} is {cell[:60]!r}, {remedy}")
        return np.array([*meanings, np.nan], float)[listed.values]

    def codes(self) -> Array:
        """Integers that are equal where the values are, and -1 where missing."""
        if self.levels is None:
            return self.listed().values
        return np.append(pd.factorize(np.array(self.cells, object))[0], -1)[self.values]

    def category(self) -> pd.Categorical:
        """The values by their labels. Two codes that share a label stay apart."""
        listed = self.listed()
        used = np.flatnonzero(np.bincount(listed.values[listed.values >= 0], minlength=len(listed.cells)))
        cells = {i: listed.cells[i] for i in used.tolist() if listed.cells[i] is not None}
        names = {i: trim(self.labels.get(cell, "")) or cell_text(cell) for i, cell in cells.items()}
        if self.levels is None:
            repeats = pd.Series(list(names.values())).value_counts()
            names = {i: f"{n} ({cell_text(cells[i])})" if repeats[n] > 1 else n for i, n in names.items()}
        else:
            names = {i: re.sub(r"^(\d+)\.0+$", r"\1", name) for i, name in names.items()}
        order = list(dict.fromkeys(names.values()))
        if self.levels is not None and not self.ordered:
            order.sort(key=_label_order)
        place = {name: position for position, name in enumerate(order)}
        lookup = np.full(len(listed.cells) + 1, -1, np.int32)
        lookup[list(names)] = [place[name] for name in names.values()]
        return pd.Categorical.from_codes(lookup[listed.values], pd.Index(order, dtype=object))


def combine(codes: Sequence[Array]) -> Array:
    """One code for each combination of several, numbered as they first appear, and -1 if any is missing."""
    joint = np.zeros(len(codes[0]), np.int64)
    for part in codes:
        joint = pd.factorize(joint * (int(part.max(initial=0)) + 2) + part + 1)[0]
    return np.where(np.any([part < 0 for part in codes], axis=0), -1, joint)
