"""Finding a published table among the titles, footnotes and blank rows of its file."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitfert.core.errors import InputError
from fitfert.io import limits, numerals
from fitfert.io.columns import cell_text
from fitfert.io.decoding import decode, snake, squash, trim
from fitfert.io.delimited import Score, find_delimiter, header_row, split_rows
from fitfert.io.formats import open_tables
from fitfert.io.header_rows import is_one_header, joined_header
from fitfert.io.streams import File, as_path, contents
from fitfert.io.workbook import read_sheets

_REMARK = re.compile(r"(#|[*†‡¹²³⁴-⁹]+\s*\w|(sources?|notes?|n\.?b\.?)\b)", re.IGNORECASE)
_VALUE = re.compile(r"[(<≥]?[-+−]?[\d.,' ]*\d[\s\d\-–—+%)*]*(or more|and over|and above|years)?", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """A table's headers and its rows of data, with the row number that each has in the file.

    `headings` are the headers as they were written, and `title` is whatever stood above them.
    """

    name: str
    headers: tuple[str, ...]
    rows: list[list[Any]]
    lines: list[int]
    delimiter: str | None
    notes: list[str]
    headings: dict[str, str]
    title: str


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        # Spreadsheet exports protect text as ="15-19".
        return trim(cell[2:-1] if re.fullmatch(r'=".*"', cell) else cell)
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    return cell.item() if isinstance(cell, np.number | np.bool_) else cell


def _is_value(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell)) or numerals.parse(cell, ".") is not None


def _choose_sheet(file: File, sheet: str | int | None, score: Score) -> tuple[str, list[list[Any]]]:
    sheets = read_sheets(file, limits.TABLE_CELLS)
    names = list(sheets)
    if sheet is None:
        scores = {name: max(map(score, rows[:50]), default=0) for name, rows in sheets.items()}
        best = max(scores.values(), default=0)
        found = [name for name in names if scores[name] == best][: None if best else 1]
        if len(found) > 1:
            raise InputError(f"{file.name} has such a table on sheets {', '.join(found)}. Choose one with --sheet.")
    else:
        found = [name for name in names if trim(name).casefold() == trim(str(sheet)).casefold()]
        found = found or [name for number, name in enumerate(names, 1) if str(number) == str(sheet)]
    if not found:
        raise InputError(f"{file.name} has no sheet {sheet or 'with cells'}. It has: {', '.join(names)}.")
    return file.name if len(names) == 1 else f"{file.name}, sheet {found[0]}", sheets[found[0]]


def _text_rows(file: File, encoding: str | None, score: Score) -> tuple[list[list[Any]], str, list[str]]:
    raw = file.head(limits.TABLE_BYTES + 1)
    remedy = "A published table is far smaller: is this a survey?"
    limits.check_limit(file.name, len(raw), limits.TABLE_BYTES, "bytes", remedy)
    text, notes = decode(raw, file.name, encoding)
    delimiter, _ = find_delimiter(text, score)
    cells = text.count(delimiter) + max(text.count("\n"), text.count("\r"))
    limits.check_limit(file.name, cells, limits.TABLE_CELLS, "cells", remedy)
    rows: list[list[Any]] = []
    try:
        for row in split_rows(text, delimiter):
            rows.append(row)
            # An unclosed quote swallows the rows after it, which would then pass for one footnote.
            if any(re.search(rf"[\r\n].*{re.escape(delimiter)}\s*\d", cell) for cell in row) and text.count('"') % 2:
                raise InputError(f"{file.name}, row {len(rows)}: a quotation mark is never closed. Remove it.")
    except csv.Error as error:
        raise InputError(f"{file.name}, row {len(rows) + 1}: not readable as CSV ({error}).") from error
    return rows, delimiter, notes


def _load(
    source: object, encoding: str | None, sheet: str | int | None, score: Score
) -> tuple[str, list[list[Any]], str | None, list[str]]:
    """The name, every row, the delimiter and any notes."""
    if isinstance(source, pd.DataFrame):
        limits.check_limit("the DataFrame", source.size, limits.TABLE_CELLS, "cells")
        named = [level for level in source.index.names if level is not None and level not in source.columns]
        frame = source.reset_index(named) if named else source
        return "the DataFrame", [list(frame.columns), *frame.to_numpy(object).tolist()], None, []
    path = as_path(source)
    files = [] if path.is_dir() else contents(path)
    if len(files) != 1:
        raise InputError(f"{path.name} is a folder or an archive of several files. Give the table's own file.")
    file = files[0].unzipped()
    if file.format == "workbook":
        return *_choose_sheet(file, sheet, score), None, []
    if sheet is not None:
        raise InputError(f"{file.name} is not a workbook, so it has no sheet {sheet}. Leave out --sheet.")
    if file.format == "text":
        return file.name, *_text_rows(file, encoding, score)
    table = open_tables(source, score)[1][0]
    width = len(table.headers)
    columns = [column.listed() for column in table.read(range(width), limits.TABLE_CELLS // max(width, 1))]
    cells = [[*(c.labels.get(cell, cell) for cell in c.cells), None] for c in columns]
    values = [[listed[i] for i in column.values] for column, listed in zip(columns, cells, strict=True)]
    return file.name, [table.headers, *map(list, zip(*values, strict=True))], None, []


def _is_remark(row: list[Any], width: int) -> bool:
    """Whether a row below the header is a footnote. A lone value is a row with gaps, and stays."""
    filled = [cell for cell in row if cell != ""]
    if not isinstance(filled[0], str):
        return False
    if _REMARK.match(filled[0]) and (filled[0][0] == "#" or ":" in filled[0] or not any(map(_is_value, filled))):
        return True
    return not any(map(_is_value, filled)) and not any(map(numerals.is_blank, filled)) and len(filled) < max(width, 2)


def _describe(lines: Sequence[int]) -> str:
    listed = ", ".join(map(str, lines[:8])) + (" and others" if len(lines) > 8 else "")
    return f"rows {listed}" if len(lines) > 1 else f"row {listed}"


def _header(rows: list[list[Any]], at: int, known: Collection[str]) -> tuple[int, int, list[Any], str]:
    """The first and last rows of the header that includes row `at`, its headings, and the title."""
    top, bottom, headings, more = at, at, rows[at], ""
    for i in range(max(at - 1, 0), min(at + 1, len(rows) - 2)):
        width = max(len(rows[i]), len(rows[i + 1]))
        upper, lower = ([*map(cell_text, row), *[""] * (width - len(row))] for row in rows[i : i + 2])
        has_figures = any(_is_value(cell) and squash(cell) not in known for cell in lower if cell)
        if not has_figures and not any(map(numerals.is_blank, filter(None, lower))) and is_one_header(upper, lower):
            top, bottom, (headings, more) = i, i + 1, joined_header(upper, lower, known)
            break
    words = [cell for row in rows[:top] for cell in row if isinstance(cell, str)]
    return top, bottom, headings, " ".join(filter(None, [*words, more]))


def read_grid(source: object, expect: Collection[str], encoding: str | None, sheet: str | int | None) -> Grid:
    """The table whose header has the most of the `expect`ed names."""
    known = {squash(name): name for name in expect}

    def score(row: Sequence[Any]) -> int:
        return len({squash(cell) for cell in row if isinstance(cell, str) and len(cell) < 200} & known.keys())

    name, raw, delimiter, notes = _load(source, encoding, sheet, score)
    rows = [[_clean(cell) for cell in row] for row in raw]
    at = header_row(rows, score)
    if at is None:
        top = next((row for row in rows if sum(cell != "" for cell in row) > 1), rows[0] if rows else [])
        raise InputError(
            f"{name} has no header row with any of these columns: {', '.join(known.values())}. "
            f"It begins: {', '.join(map(str, top))[:200] or '(nothing)'}. Add or rename the headers."
        )
    start, end, written, title = _header(rows, at, known)
    header = [known.get(squash(cell), snake(cell)) for cell in written]
    width = sum(map(bool, header))
    first = 0 if isinstance(source, pd.DataFrame) else 1
    kept: dict[int, list[Any]] = {}
    skipped = {"title": list(range(first, start + first)), "blank": [], "footnote": [], "repeated header": []}
    for line, row in enumerate(rows[end + 1 :], end + 1 + first):
        if all(cell == "" for cell in row):
            skipped["blank"].append(line)
        elif row in rows[start : end + 1]:
            skipped["repeated header"].append(line)
        elif _is_remark(row, width):
            skipped["footnote"].append(line)
        elif not kept and (_is_numbering(row) or _is_units(row)):
            skipped["title"].append(line)
        else:
            kept[line] = row + [""] * (len(header) - len(row))
    if not kept:
        raise InputError(f"{name} has a header but no rows of data.")
    _check_shape(name, header, kept, delimiter)
    # A heading within the table divides it, and the parts must not be added up unawares.
    for line in skipped["footnote"]:
        text = next(str(cell) for cell in rows[line - first] if cell != "")
        if line < max(kept) and not _REMARK.match(text) and line > min(kept):
            raise InputError(
                f"{name}, row {line}: {text[:60]!r} has no figures. If it is a heading, move it into a "
                "column of its own; otherwise fill in the row or delete it."
            )
    if parts := [f"{kind} {_describe(lines)}" for kind, lines in skipped.items() if lines]:
        notes.append(f"Skipped in {name}: {'; '.join(parts)}.")
    used = [i for i, text in enumerate(header) if text]
    if any(row[i] != "" for row in kept.values() for i, text in enumerate(header) if not text):
        notes.append(f"Skipped in {name}: a column with no header.")
    data = [[row[i] for i in used] for row in kept.values()]
    headings = {header[i]: cell_text(written[i]) for i in used}
    return Grid(name, tuple(header[i] for i in used), data, list(kept), delimiter, notes, headings, title)


def _is_numbering(row: list[Any]) -> bool:
    """Whether a row is the (1) (2) (3) that census and SRS tables print under their headers."""
    filled = [str(cell) for cell in row if cell != ""]
    return len(filled) > 1 and filled == [f"({i})" for i in range(1, len(filled) + 1)]


def _is_units(row: list[Any]) -> bool:
    """Whether a row under the header has no label and no figure, as a row of units has."""
    return row[0] == "" and not any(_is_value(cell) for cell in row if cell != "")


def _check_shape(name: str, header: list[str], rows: dict[int, list[Any]], delimiter: str | None) -> None:
    """Refuse cells beyond the last header in a text file: an unquoted 1,234 has shifted the row."""
    end = max(i for i, text in enumerate(header) if text) + 1
    for line, row in rows.items():
        if delimiter and any(cell != "" for cell in row[end:]):
            raise InputError(
                f"{name}, row {line} has more cells than the header has names. If a number or a label holds "
                f"{delimiter!r}, put it in quotation marks; otherwise give every column a header."
            )
