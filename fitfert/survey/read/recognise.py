"""Telling what a user has given: a survey or not, and which of its tables holds what."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from fitfert.core.errors import InputError
from fitfert.io.decoding import squash
from fitfert.io.delimited import Score
from fitfert.io.formats import Source, open_tables
from fitfert.io.streams import as_path, contents
from fitfert.survey.read import dhs
from fitfert.survey.read.layout import PLAIN, Headers, Layout
from fitfert.survey.read.programmes import MARKERS, MICS, PROGRAMMES, UNRECOGNISED, programme_of

Input: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
_WOMAN_DATES = {"interview_cmc", "dob_cmc"}
_TELLING_ROLES = ("woman_id", "mother_id", "interview_cmc", "dob_cmc", "birth_cmc")


def _scorer(layout: Layout) -> Score:
    """A count of the headers in a row that only a survey would have."""
    names = [name for role in _TELLING_ROLES for name in PLAIN[role].names[:2]]
    names += [spec.names[0] for spec in layout.fields.values()]
    known = {squash(name) for name in (*names, *MARKERS)}

    def score(row: Sequence[Any]) -> int:
        cells = [cell for cell in row if isinstance(cell, str) and len(cell) < 100 and cell.strip()[:1] > "9"]
        return len({re.sub(r"[\W_]", "", cell).casefold() for cell in cells} & known)

    return score


def _only(tables: list[Source], name: str, what: str) -> Source:
    if len(tables) > 1:
        listed = ", ".join(table.name for table in tables[:8])
        raise InputError(f"{name} holds several tables of {what}: {listed}. Give the one to read.")
    return tables[0]


def _dates_in(headers: Headers, layout: Layout) -> set[str]:
    """Which of the three dates that every survey needs are among these headers."""
    usual = {
        role: [name for each in (UNRECOGNISED, *PROGRAMMES) for name in each.fields[role].names]
        for role in (*_WOMAN_DATES, "birth_cmc")
    }
    names = {role: layout.fields[role].names if role in layout.stated else usual[role] for role in usual}
    places = {role: found for role in names if (found := headers.find(names[role]))}
    # A map may say that the women's birth_date is their own, while the births' is the child's.
    if "interview_cmc" in places and places.get("birth_cmc", 0) == places.get("dob_cmc"):
        del places["birth_cmc"]
    return set(places)


def _no_women(name: str, headers: list[Headers], layout: Layout) -> InputError:
    """What the tables are, if none has a woman's dates."""
    for table in headers:
        if kind := dhs.other_recode(table):
            return InputError(f"{table.table} is {kind}. {dhs.GET_WOMEN}")
    for table in headers:
        if "birth_cmc" in _dates_in(table, layout):
            return InputError(
                f"{table.table} is a table of births, and no table of women (with interview_cmc and dob_cmc) "
                "came with it. Give the folder that holds both, or give the women's table and add this with "
                "--births."
            )
    if "dob_cmc" in layout.stated:
        return headers[0].absent(layout.fields["dob_cmc"].names[0], "which the column map gives for dob_cmc")
    return InputError(
        f"{name} is not a survey that fitfert knows: it has neither DHS's columns (v008, v011, b3_01) nor "
        "those of the plain layout (woman_id, interview_cmc, dob_cmc). Its columns are: "
        f"{headers[0].listing()}. For other names give a column map (--map)."
    )


def choose_tables(source: Input, births: Input | None, layout: Layout) -> tuple[str, Source, Source | None]:
    """The survey's name, its table of women, and its table of births if that is another."""
    score = _scorer(layout)
    name, tables = open_tables(source, score)
    headers = {table: Headers(table.headers, table.name) for table in tables}
    dates = {table: _dates_in(headers[table], layout) for table in tables if not dhs.other_recode(headers[table])}
    women = [table for table in dates if dates[table] >= _WOMAN_DATES]
    women = women or [table for table in dates if dates[table] & _WOMAN_DATES and score(table.headers) > 1]
    women = women or [
        table for table in dates if dates[table] and programme_of(headers[table], layout, False) is not UNRECOGNISED
    ]
    if not women:
        raise _no_women(name, list(headers.values()), layout)
    # A table with a row for each woman is preferred to one that repeats her columns beside each birth.
    own = [table for table in women if "b3_{n}" in headers[table] or "birth_cmc" not in dates[table]]
    # MICS repeats the woman's dates in other files, such as that of her siblings.
    own = [table for table in own if "wdob" in headers[table] and re.search(r"\bwm\.", table.name.lower())] or own
    chosen = _only(own or women, name, "women")
    if births is not None:
        label, tables = open_tables(births, score, "the DataFrame of births")
        children = [table for table in tables if "birth_cmc" in _dates_in(Headers(table.headers, table.name), layout)]
        return name, chosen, _only(children or tables[:1], label, "births")
    others = [table for table in dates if table is not chosen and "birth_cmc" not in dates[chosen]]
    children = [table for table in others if "birth_cmc" in dates[table]]
    # A table that has only the identifier is the births with a column amiss, which the reader will name.
    if children := children or [table for table in others if "woman_id" in headers[table]]:
        return name, chosen, _only(children, name, "births")
    programme = programme_of(headers[chosen], layout, False)
    if programme is MICS and "birth_cmc" not in dates[chosen]:
        raise InputError(
            f"{chosen.name} is MICS's file of women, and its birth history (bh.sav) is not beside it. Give the "
            "download or folder that holds both, or add it with --births. Some MICS surveys have no birth history."
        )
    if dates[chosen] == _WOMAN_DATES and programme is UNRECOGNISED and "birth_cmc" not in layout.stated:
        raise InputError(
            f"{chosen.name} has women but no births. Give the folder or workbook that holds both tables, add "
            "the table of births (woman_id, birth_cmc, male) with --births, or name its columns in a map "
            "(--map)."
        )
    return chosen.name, chosen, None


def _is_named(source: Input, stem: str) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).stem.lower() == stem


def pair_files(source: Input | Sequence[Input], births: Input | None) -> list[tuple[Input, Input | None]]:
    """Each survey's file, with its file of births if it has one. MICS's `wm` file takes the `bh` file beside it."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources or (births is not None and len(sources) > 1):
        raise InputError("Give one or more surveys. With --births give one, or put each pair of tables in a folder.")
    pairs: list[tuple[Input, Input | None]] = []
    for each in sources:
        partner = births
        if births is None and _is_named(each, "wm") and (path := as_path(each)).is_file():
            beside = [x for x in sorted(path.parent.iterdir()) if _is_named(x, "bh") and x.suffix == path.suffix]
            partner = beside[0] if beside else None
        pairs.append((each, partner))
    taken = {as_path(partner).resolve() for _, partner in pairs if isinstance(partner, Path)}
    return [pair for pair in pairs if not (_is_named(pair[0], "bh") and as_path(pair[0]).resolve() in taken)]


def looks_like_survey(path: Input) -> bool:
    """Whether something is for `read_survey`, if only to be explained, and not for `read_table`.

    Only the headers are read. Folders, archives of several files, and Stata, SPSS and flat ASCII files count
    as surveys. What cannot be opened does not, and either reader will say why.

    Examples
    --------
    >>> looks_like_survey(pd.DataFrame({"births": [0, 1], "women": [23, 57]}))
    False
    """
    score = _scorer(Layout())
    try:
        if not isinstance(path, pd.DataFrame):
            files = [] if as_path(path).is_dir() else contents(as_path(path))
            if len(files) != 1 or files[0].suffix in (".dat", ".dta", ".sav"):
                return True
        return any(score(table.headers) for table in open_tables(path, score)[1])
    except InputError:
        return False
