"""Tables as text, in which a label from a user's file stays a label."""

import re
import textwrap
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from fitfert.core.encoding import spelled

_WIDTH = 110
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "]": "{]}",
    "−": "$-$",
    "²": "$^2$",
    "χ": r"$\chi$",
    "α": r"$\alpha$",
    "β": r"$\beta$",
    "δ": r"$\delta$",
    "π": r"$\pi$",
    "ρ": r"$\rho$",
    "θ": r"$\theta$",
    "λ": r"$\lambda$",
    "σ": r"$\sigma$",
    "₀": "$_0$",
    "₁": "$_1$",
    "₂": "$_2$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "◊": r"$\diamond$",
    "|": r"\textbar{}",
    "*": "{*}",
}


def printable(text: str) -> str:
    """Replace control characters, which a terminal would obey, keeping line breaks."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", "\ufffd", text)


def cell(value: Any) -> str:
    """A value for people to read: four significant digits, and blank if missing."""
    if pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        value = float(value)
        if abs(value) >= 1000 or value.is_integer():
            decimals = int(abs(value) < 10_000 and not value.is_integer())
            return f"{value + 0:,.{decimals}f}" if abs(value) < 1e13 else f"{value:.3g}"
        return "0" if abs(value) < 5e-7 else f"{value:.6f}" if abs(value) < 1e-3 else f"{value:#.4g}"
    return printable(str(value)).replace("\n", " ")


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def period_name(first: int, width: int) -> str:
    """So many whole years from the first, as in `2010-2014`."""
    return f"{first}-{first + width - 1}" if width > 1 else str(first)


def cells(table: pd.DataFrame) -> list[list[str]]:
    """The header and the rows of a table, formatted."""
    rows = table.astype(object).to_numpy().tolist()
    return [[cell(value) for value in row] for row in [list(table.columns), *rows]]


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.category(c) in ("Mn", "Cf") else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def _numeric(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]


def as_text(table: pd.DataFrame) -> str:
    """A table in aligned columns, with numbers to the right."""
    rows = [[spelled(each) for each in row] for row in cells(table)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    right = _numeric(table)

    def pad(text: str, column: int) -> str:
        gap = " " * (widths[column] - _width(text))
        return gap + text if right[column] else text + gap

    return "\n".join("  ".join(pad(text, i) for i, text in enumerate(row)).rstrip() for row in rows)


def as_matrix(table: pd.DataFrame, corner: str, places: int) -> str:
    """A table of numbers under its index and its columns' names, all to the same decimal place."""
    rows = [[corner, *map(str, table.columns)]]
    rows += [[str(name), *(f"{x:.{places}f}" for x in row)] for name, row in table.iterrows()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(x.rjust(width) for x, width in zip(row, widths, strict=True)) for row in rows)


def wrapped(text: str) -> str:
    """Each line broken to fit a terminal."""
    return "\n".join(textwrap.fill(line, _WIDTH) for line in spelled(text).splitlines())


def bullet(note: str) -> str:
    return textwrap.fill(spelled(note), _WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)


def as_csv(table: pd.DataFrame) -> str:
    """CSV at full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def defuse(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        formula = value.lstrip().startswith(("=", "+", "-", "@")) and not re.fullmatch(r"-\d+(\.\d+)?", value)
        return ("'" if formula else "") + printable(value)

    safe = table.copy()
    for name, numeric in zip(table.columns, _numeric(table), strict=True):
        if not numeric:
            safe[name] = pd.Series([defuse(value) for value in table[name]], index=table.index, dtype=object)
    return str(safe.rename(columns=defuse).to_csv(index=False, lineterminator="\n"))


def latex_escape(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    return "".join(_LATEX.get(c, c) for c in text)


def as_latex(table: pd.DataFrame) -> str:
    """A `booktabs` tabular."""
    header, *rows = (" & ".join(map(latex_escape, row)) + r" \\" for row in cells(table))
    align = "".join("r" if numeric else "l" for numeric in _numeric(table))
    opening = [rf"\begin{{tabular}}{{{align}}}", r"\toprule", header, r"\midrule"]
    return "\n".join([*opening, *rows, r"\bottomrule", r"\end{tabular}"])


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, with None for a missing or infinite number."""
    return [{str(key): plain(value) for key, value in row.items()} for row in table.to_dict("records")]


def plain(value: Any) -> Any:
    """A scalar that JSON can hold."""
    if isinstance(value, np.generic):
        value = value.item()
    return None if pd.isna(value) or (isinstance(value, float) and not np.isfinite(value)) else value
