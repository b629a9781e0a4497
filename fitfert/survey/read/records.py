"""A survey's tables as one record for each woman and one for each birth, not yet checked.

Births come in three shapes: repeated columns of the women's table, a second table, or one table with a row
for each birth that repeats the mother's columns.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError
from fitfert.io import limits
from fitfert.io.columns import Column, Origin, combine
from fitfert.io.formats import Source
from fitfert.survey.read import values
from fitfert.survey.read.layout import BIRTH_ROLES, Field, Headers, Layout

_CHILD_ROLES = (*BIRTH_ROLES[1:], "sex", "recency", "date_imputed")
_NOT_NUMBERS = ("woman_id", "mother_id", "weight", "cluster", "stratum")
_NEEDED = {
    "interview_cmc": "the date of the interview",
    "dob_cmc": "the woman's date of birth",
    "birth_cmc": "the child's date of birth",
    "woman_id": "which links a birth to its mother",
}


@dataclass
class Records:
    """Numbers by role, and the other columns asked for by name.

    Attributes
    ----------
    births : dict of arrays
        Has `woman`, the mother's position, or -1 if there is no such woman, and `row`, the birth's
        position in `birth_origin`. If the births were repeated columns, `slot` is their number.
    names : dict
        The file's name for each role, with `{n}` for the slot.
    """

    shape: str
    origin: Origin
    birth_origin: Origin
    women: dict[str, Array] = field(default_factory=dict)
    births: dict[str, Array] = field(default_factory=dict)
    extras: dict[str, Column] = field(default_factory=dict)
    names: dict[str, dict[int, str]] = field(default_factory=dict)

    def name(self, role: str, slot: int = -1) -> str:
        return self.names.get(role, {}).get(slot, role)


def _locate(headers: Headers, layout: Layout, roles: Collection[str], needed: Collection[str]) -> dict[str, dict]:
    found = {}
    for role, spec in layout.fields.items():
        if role not in roles:
            continue
        if places := headers.find(spec.names):
            found[role] = places
        elif role in layout.stated:
            raise headers.absent(spec.names[0], f"which the column map gives for {role}")
        elif role in needed:
            name = spec.names[0].replace("{n}", "01")
            error = headers.absent(name, _NEEDED[role])
            raise InputError(f"{error} Export the file again with it, or name it in a column map (--map).")
    return found


def _read(source: Source, places: Mapping[str, Mapping[int, int]], most: int) -> dict[str, dict[int, Column]]:
    chosen = sorted({position for slots in places.values() for position in slots.values()})
    columns = dict(zip(chosen, source.read(chosen, most), strict=True))
    return {role: {slot: columns[i] for slot, i in slots.items()} for role, slots in places.items()}


def read_records(women: Source, births: Source | None, layout: Layout, extras: Mapping[str, int]) -> Records:
    """Read the layout's columns and the `extras`, which are given by position in the women's table."""
    headers = Headers(women.headers, women.name)
    child_headers = Headers(births.headers, births.name) if births else headers
    adult_roles = layout.fields.keys() - {*_CHILD_ROLES, *_NOT_NUMBERS[1:]}
    adult = _locate(headers, layout, adult_roles, ["interview_cmc", "dob_cmc", *(["woman_id"] if births else [])])
    child = _locate(child_headers, layout, _CHILD_ROLES, ["birth_cmc"])
    if "male" in child:
        child.pop("sex", None)
    wide = -1 not in child["birth_cmc"]
    for role in [role for role, slots in child.items() if (-1 not in slots) != wide]:
        if role in layout.stated:
            raise InputError(f"The column map must have {{n}} in both birth_cmc and {role}, or in neither.")
        del child[role]
    adult |= {f"+{name}": {-1: position} for name, position in extras.items()}
    if births:
        if wide:
            raise InputError(f"{births.name} has several births in a row. As a second table it needs one in each.")
        names = (*layout.fields["mother_id"].names, *layout.fields["woman_id"].names, "woman_id")
        if not (link := child_headers.find(names[:1] if "mother_id" in layout.stated else names)):
            name = names[0 if "mother_id" in layout.stated else 1]
            raise child_headers.absent(name, _NEEDED["woman_id"])
        columns = _read(women, adult, limits.WOMEN) | _read(births, child | {"mother_id": link}, limits.BIRTHS)
    else:
        columns = _read(women, adult | child, limits.WOMEN if wide else limits.BIRTHS)
    origin, birth_origin = columns["dob_cmc"][-1].origin, next(iter(columns["birth_cmc"].values())).origin
    if not len(columns["dob_cmc"][-1]):
        raise InputError(f"{women.name} has a header but no women.")
    records = Records("pair" if births else "wide" if wide else "long", origin, birth_origin)
    records.names = {role: {slot: c.name for slot, c in slots.items()} for role, slots in columns.items()}
    dated = [column for role, slots in columns.items() if role.endswith("_cmc") for column in slots.values()]
    order = layout.date_order or values.date_order(dated)

    def meaning(role: str, column: Column) -> Array:
        spec: Field = layout.fields[role]
        whole, dates = role not in ("all_women_factor", "death_age"), order if role.endswith("_cmc") else None
        return values.numbers(column, spec, whole=whole, date_order=dates)

    children = {role: columns.pop(role) for role in child}
    single = {role: slots[-1] for role, slots in columns.items()}
    records.extras = {name: single.pop(f"+{name}") for name in extras}
    records.women = {role: meaning(role, c) for role, c in single.items() if role not in _NOT_NUMBERS}
    if wide:
        records.births = _unstack(children, meaning)
    else:
        records.births = {role: meaning(role, slots[-1]) for role, slots in children.items()}
        records.births["row"] = np.arange(len(children["birth_cmc"][-1]))
    if "sex" in records.births:
        records.births["male"] = records.births.pop("sex")
    _link(records, single.get("woman_id"), single.get("mother_id"), headers)
    return records


def _unstack(children: dict[str, dict[int, Column]], meaning: Callable[[str, Column], Array]) -> dict[str, Array]:
    """Births from repeated columns. A slot holds one if it has a date or a sex."""
    pieces: dict[str, list[Array]] = {role: [] for role in ("row", "slot", *children)}
    for slot in list(children["birth_cmc"]):
        columns = {role: slots.pop(slot) for role, slots in children.items() if slot in slots}
        signs = [role for role in ("birth_cmc", "male") if role in columns]
        rows = np.flatnonzero(np.any([columns[role].present() for role in signs], axis=0))
        found = {role: meaning(role, column.take(rows)) for role, column in columns.items()}
        born = np.any([~np.isnan(found[role]) for role in signs], axis=0)
        for role in children:
            if role in ("male", "alive") and role not in found and born.any():
                date = columns["birth_cmc"]
                raise InputError(
                    f"{date.origin.name} has births in {date.name} but no column of {role} to go with it. "
                    "Export the file again with all the columns of the birth history."
                )
            pieces[role].append(found[role][born] if role in found else np.full(born.sum(), np.nan))
        pieces["row"].append(rows[born])
        pieces["slot"].append(np.full(born.sum(), slot, np.int16))
    for slot, column in children.get("male", {}).items():
        if not np.isnan(meaning("male", column)).all():
            raise InputError(
                f"{column.origin.name} has children in {column.name} but no date column for birth {slot}. "
                "Export the file again with all the columns of the birth history."
            )
    births = {role: np.concatenate(pieces.pop(role)) for role in list(pieces)}
    return births | {"woman": births["row"]}


def _link(records: Records, woman_id: Column | None, mother_id: Column | None, headers: Headers) -> None:
    """Give each birth its mother's position, and reduce a row for each birth to a row for each woman."""
    # DHS numbers its respondents afresh in each survey, and in older Indian files in each state.
    within = [records.extras[name].codes() + 1 for name in ("v000", "v024") if name in records.extras]
    if woman_id and mother_id:
        own, mothers = values.identifiers(woman_id, mother_id)
        _refuse_repeats(records, own, woman_id.name)
        position = np.full(max(own.max(), mothers.max(initial=0)) + 2, -1)
        position[own] = np.arange(len(own))
        records.births["woman"] = position[mothers]
    elif records.shape == "wide":
        if woman_id and not pd.Series(woman_id.values).is_unique and woman_id.present().all():
            _refuse_repeats(records, combine([woman_id.codes(), *within]), woman_id.name)
    else:
        parts = [woman_id] if woman_id else [records.extras.get(name) for name in ("v001", "v002", "v003")]
        if any(part is None for part in parts):
            raise headers.absent("caseid" if "v008" in headers else "woman_id", _NEEDED["woman_id"])
        _collapse(records, combine([*(part.codes() for part in parts if part is not None), *within]))


def _refuse_blanks(records: Records, codes: Array) -> None:
    if (codes < 0).any():
        where = records.origin.where(int(np.argmax(codes < 0)))
        raise InputError(f"{where}: {records.name('woman_id')} is empty. Every woman needs an identifier.")


def _refuse_repeats(records: Records, codes: Array, name: str) -> None:
    _refuse_blanks(records, codes)
    if (again := np.flatnonzero(pd.Series(codes).duplicated())).size:
        first = records.origin.where(int(np.argmax(codes == codes[again[0]]))).rpartition(", ")[2]
        raise InputError(
            f"{records.origin.where(again[0])} has the same {name} as {first}, and {len(again):,} rows "
            "repeat another's. Each woman must have one row: remove the copies, or make the identifiers "
            "unique."
        )


def _collapse(records: Records, woman: Array) -> None:
    _refuse_blanks(records, woman)
    first = np.unique(woman, return_index=True)[1]
    limits.check_limit(records.origin.name, len(first), limits.WOMEN, "women")
    for role in ("interview_cmc", "dob_cmc"):
        dates = records.women[role]
        if (differs := np.flatnonzero(np.abs(dates - dates[first][woman]) > 0)).size:
            raise InputError(
                f"{records.origin.where(differs[0])}: {records.name(role)} differs from an earlier row of "
                f"the same woman, so {records.name('woman_id')} does not tell women apart. Make the "
                "identifiers unique."
            )
    # A childless woman can be present as a row with no birth in it.
    born = np.any([~np.isnan(records.births[role]) for role in ("birth_cmc", "male") if role in records.births], 0)
    records.births = {role: column[born] for role, column in (records.births | {"woman": woman}).items()}
    records.women = {role: column[first] for role, column in records.women.items()}
    records.origin = records.origin.take(first)
    records.extras = {
        name: replace(column, values=column.values[first], origin=records.origin)
        for name, column in records.extras.items()
    }
