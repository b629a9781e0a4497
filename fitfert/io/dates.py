"""Calendar dates as century-month codes."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable

import numpy as np

_MONTHS = [
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
]
_TIME = re.compile(r"[T ]\d{1,2}:\d{2}.*$")


def _code(year: int, month: int, day: int = 1) -> int | None:
    try:
        datetime.date(year, month, day)
    except (ValueError, OverflowError):
        return None
    return (year - 1900) * 12 + month


def month_number(word: str) -> int | None:
    """1 for `Jan` or `January`, and so on."""
    found = [i for i, name in enumerate(_MONTHS, 1) if len(word) >= 3 and name.startswith(word.lower())]
    return found[0] if found else None


def month_code(cell: object, order: str) -> int | None:
    """The century-month code of a date with a four-digit year, or None. `order` is `dmy` or `mdy`.

    >>> month_code("1900-01-31", "dmy"), month_code("02/03/2015", "dmy"), month_code("Jun 2015", "dmy")
    (1, 1383, 1386)
    """
    if isinstance(cell, np.datetime64):
        return int(cell.astype("datetime64[M]").astype(int)) + 70 * 12 + 1
    if isinstance(cell, datetime.date):
        return _code(cell.year, cell.month)
    if not isinstance(cell, str) or len(cell) > 60 or re.fullmatch(r"\d+[.,]\d+", cell):
        return None
    text = re.sub(r"(?<=\d)(st|nd|rd|th|m(?=\d))", " ", _TIME.sub("", cell))
    if re.fullmatch(r"(1[6-9]|2[01])\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[^\W\d]+", text)
    years = [part for part in parts if part.isdecimal() and len(part) == 4]
    small = [int(part) for part in parts if part.isdecimal() and len(part) <= 2]
    named = [month for part in parts if (month := month_number(part))]
    rest = [*named, *small]
    if len(years) != 1 or len(named) > 1 or len(rest) not in (1, 2) or len(rest) + 1 != len(parts):
        return None
    if not named and parts[0] != years[0] and order == "dmy":
        rest.reverse()
    return _code(int(years[0]), *rest)


def orders_shown(cells: Iterable[object]) -> set[str]:
    """The orders of day and month that some cell can only be read in, as 31/01/2015 shows `dmy`."""
    shown = set()
    for cell in cells:
        fits = [order for order in ("dmy", "mdy") if month_code(cell, order) is not None]
        if len(fits) == 1:
            shown.add(fits[0])
    return shown
