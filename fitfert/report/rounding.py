"""Estimates as a reader sees them: rounded, and with their limits."""

import math
from typing import Any

import pandas as pd

from fitfert.core.result import Result

_FORMATS = {
    ",.0f": ("girls_per_1000_boys", "girls_per_1000_boys_recent"),
    ",.1f": (
        *("gfr", "gmfr", "asfr", "asmfr", "imr", "u5mr", "srb", "srb_recent", "cbr", "population"),
        *("nnmr", "pnnmr", "cmr"),
        *("rest_mean", "median_interval", "expected_interval", "marriage_mean", "marriage_sd"),
    ),
    ".1%": (
        *("delta", "delta_recent", "delta_sensitivity", "beta", "alpha", "progression", "ever_married", "share"),
        *("rho", "monthly", "monthly_first", "monthly_window", "satisfied"),
    ),
    ".2%": ("monthly_failure",),
}


def find(result: Result | None, term: str, **keys: Any) -> pd.Series | None:
    """The row with this term and these keys, if the result has it and its estimate is fit to publish."""
    if result is None:
        return None
    try:
        row = result.row(term, **keys)
    except KeyError:
        return None
    return None if pd.isna(row["estimate"]) or row.get("flag") == "suppress" else row


def _fixed(row: Any) -> bool:
    return math.isclose(row["lower"], row["upper"], rel_tol=1e-7)


def _shown(value: float, form: str) -> str:
    # The z drops the sign of a number that rounds to zero.
    return (f"{value / 1e6:z{form}}m" if abs(value) >= 1e6 else f"{value:z{form}}").replace("-", "−")


def number(row: Any, column: str = "estimate", form: str | None = None) -> str:
    """One of a row's numbers, with more decimals if its interval would otherwise look like a point."""
    form = form or next(
        (form for form, terms in _FORMATS.items() if row["term"].removesuffix("_difference") in terms), ",.2f"
    )
    for _ in range(2):
        if not _fixed(row) and pd.notna(row["lower"]) and _shown(row["lower"], form) == _shown(row["upper"], form):
            form = f"{form[:-2]}{int(form[-2]) + 1}{form[-1]}"
    return _shown(row[column], form)


def limits(row: Any, form: str | None = None) -> str:
    lower, upper = (number(row, end, form) if pd.notna(row[end]) else "" for end in ("lower", "upper"))
    if _fixed(row):
        return "fixed"
    if lower and upper:
        return f"{lower} to {upper}"
    return f"at least {lower}" if lower else f"at most {upper}" if upper else "no interval"


def phrase(row: Any, unit: str = "", form: str | None = None) -> str:
    """As in `3.06 births per woman (2.93 to 3.19)`."""
    return " ".join(filter(None, [number(row, form=form), unit, f"({limits(row, form)})"]))
