"""Numbers as people write them: 1,23,456 and 1.234,5 and 12 345."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from numbers import Real

BLANKS = frozenset(["", ".", "..", "...", "…", "-", "--", "–", "—", "*", "na", "n/a", "n.a.", "nan", "null", "#n/a"])
_OTHER = {".": ",", ",": "."}


def _grammar(mark: str) -> re.Pattern[str]:
    group = f"[{_OTHER[mark]} '’]"
    grouped = rf"(?!0)(?:\d{{1,3}}(?:{group}\d{{3}})+|\d{{1,2}}(?:{group}\d{{2}})+{group}\d{{3}})"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?")


_GRAMMAR = {mark: _grammar(mark) for mark in _OTHER}


def is_blank(cell: object) -> bool:
    """Whether a cell is empty or holds a usual sign for no value, such as NA or Stata's `.a`."""
    if isinstance(cell, str):
        return cell.lower() in BLANKS or (len(cell) == 2 and cell[0] == "." and cell[1].islower())
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def parse(cell: object, mark: str) -> float | None:
    """The finite number in a cell if `mark` is the decimal mark, or None.

    >>> parse("1,23,456", "."), parse("1.234,5", ","), parse("1,23", ".")
    (123456.0, 1234.5, None)
    """
    if isinstance(cell, str):
        text = cell.replace("−", "-")
        if not _GRAMMAR[mark].fullmatch(text):
            return None
        cell = float(re.sub(f"[{_OTHER[mark]} '’]", "", text).replace(mark, "."))
    return float(cell) if isinstance(cell, Real) and math.isfinite(cell) else None


def marks_shown(cells: Iterable[object]) -> set[str]:
    """The decimal marks that some cell can only be read with: 0,5 shows a comma, and 1,234 shows nothing."""
    shown = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fits = [mark for mark in _OTHER if parse(cell, mark) is not None]
            if len(fits) == 1:
                shown.add(fits[0])
    return shown


def is_ambiguous(cell: object) -> bool:
    """Whether a cell is a number under either decimal mark, and not the same number."""
    if not isinstance(cell, str) or ("." not in cell and "," not in cell):
        return False
    point, comma = parse(cell, "."), parse(cell, ",")
    return point is not None and comma is not None and point != comma


def presumed_mark(doubtful: Iterable[object], delimiter: str | None, whole: bool) -> str | None:
    """The decimal mark of cells such as 1,234 or 1.234 when no other cell shows it, or None if unsafe.

    Where the decimal mark is a comma, programs separate cells by semicolons or tabs. Elsewhere a point is a
    decimal point, and a comma in a count separates thousands.
    """
    commas = ["," in str(cell) for cell in doubtful]
    if delimiter == ";" or (delimiter == "\t" and not all(commas)):
        return None
    return "." if whole or not any(commas) else None
