"""The places in one published table: a state in each block of rows, or a column each for Total, Rural and Urban."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fitfert.core.errors import InputError
from fitfert.io.decoding import label_key
from fitfert.io.tables import Table

T = TypeVar("T")
_AREA = re.compile(r"(?:(total|rural|urban)_(.+))|(?:(.+)_(total|rural|urban))")


def joined(*labels: str | None) -> str | None:
    return ", ".join(filter(None, labels)) or None


def by_labels(table: Table, keys: Collection[str]) -> dict[str | None, Table]:
    """The rows of each place, if the `keys`, such as age and year, recur. A blank repeats the place above."""
    present = [table.text(key) for key in keys if key in table.columns]
    if len(set(zip(*present, strict=True))) == len(table):
        return {None: table}
    columns = []
    for name in table.columns:
        if name not in keys and table.holds_words(name):
            labels = table.text(name)
            for i in range(1, len(labels)):
                labels[i] = labels[i] or labels[i - 1]
            if len(set(labels)) > 1:
                columns.append(labels)
    if not columns:
        return {None: table}
    places = np.array([joined(*row) for row in zip(*columns, strict=True)], object)
    return {place: table.take(places == place) for place in dict.fromkeys(places)}


def by_area(table: Table, names: Collection[str]) -> dict[str | None, Table]:
    """A table for each of Total, Rural and Urban, where columns are headed as `Rural females` is, one of `names`."""
    areas: dict[str, dict[str, str]] = {}
    for column in table.columns:
        if column not in names and (found := _AREA.fullmatch(column)) and (found[2] or found[3]) in names:
            areas.setdefault((found[1] or found[4]).title(), {})[column] = found[2] or found[3]
    if not areas:
        return {None: table}
    if plain := {
        column: column for column in table.columns if column in set().union(*(x.values() for x in areas.values()))
    }:
        areas = {"Total": plain} | areas
    return {
        area: replace(table, columns=tuple(own.get(x, f"other_{x}" if x in plain else x) for x in table.columns))
        for area, own in areas.items()
    }


def area_names(names: Collection[str]) -> list[str]:
    return [x for name in names for area in ("total", "rural", "urban") for x in (f"{area}_{name}", f"{name}_{area}")]


def pick(groups: Mapping[str | None, T], group: str | None, name: str) -> dict[str | None, T]:
    """The groups whose label is `group`, or has it as a part, such as `Rural`. All of them if it is None."""
    if group is None:
        return dict(groups)
    if None in groups:
        raise InputError(f"{name} has no groups, so it has no group {group}. Leave out --group.")
    found = {label: x for label, x in groups.items() if label_key(str(label)) == label_key(str(group))}
    wanted = {label_key(part) for part in str(group).split(",")}
    found = found or {label: x for label, x in groups.items() if wanted <= set(map(label_key, str(label).split(",")))}
    if not found:
        raise InputError(f"{name} has no group {group}. It has: {'; '.join(map(str, groups))}.")
    return found
