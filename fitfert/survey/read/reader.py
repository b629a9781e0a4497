"""`read_survey`: from the files that users have to a `Survey`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fitfert.core.arrays import Array
from fitfert.io.decoding import snake
from fitfert.survey.data import ALIASES, Survey
from fitfert.survey.read import assemble, dhs, sampling, values
from fitfert.survey.read.layout import PLAIN, Field, Headers, Layout, read_map
from fitfert.survey.read.recognise import Input, choose_tables, is_recode, looks_like_survey
from fitfert.survey.read.records import read_records
from fitfert.survey.read.validity import Screen, screen_records

__all__ = ["looks_like_survey", "read_survey"]

# A plain table's other columns become groups unasked if they are among its first few and have few values.
_SPARE_COLUMNS, _SPARE_VALUES = 30, 100


def _group_fields(headers: Headers, layout: Layout, recode: bool, keep: Iterable[str]) -> dict[str, Field]:
    """The grouping columns that must be loaded, by the name that each will have."""
    groups = {name: spec for name, spec in dhs.GROUPS.items() if recode and headers.find(spec.names)}
    for name, spec in layout.groups.items():
        if not headers.find(spec.names):
            raise headers.absent(spec.names[0], f"which the column map gives for {name}")
        groups[name] = spec
    for name in map(str, keep):
        if snake(name) in map(snake, groups):
            continue
        others = ALIASES.get(snake(name), ())
        if name in headers:
            groups[snake(name)] = Field((name,))
        elif not any(other in groups for other in others):
            if not (found := [other for other in others if other in headers]):
                raise headers.absent(name, "which was asked for as a group")
            groups[found[0]] = Field((found[0],))
    return groups


def _spare_columns(headers: Headers, layout: Layout) -> dict[str, int]:
    fields = (*layout.fields.values(), *layout.groups.values())
    used = {position for spec in fields for position in headers.find(spec.names).values()}
    spare = {name: i for i, name in enumerate(headers.names) if name and i not in used}
    return dict(list(spare.items())[:_SPARE_COLUMNS])


def _factors(screen: Screen, groups: Mapping[str, Field]) -> dict[str, Array]:
    """All-women factors as multipliers. A sample of all women has none, or has 100 throughout."""
    records = screen.records
    found = {"all_women_factor": (records.name("all_women_factor"), records.women.get("all_women_factor"))}
    for name, spec in groups.items():
        if (column := records.extras.get(dhs.FACTORS.get(snake(spec.names[0]), ""))) is not None:
            found[f"all_women_factor_{name}"] = column.name, values.numbers(column, Field(()), whole=False)
    factors = {}
    for role, (name, factor) in found.items():
        if factor is None or np.isnan(factor).all():
            continue
        # DHS writes them with two implied decimals.
        scaled = factor / 100 if np.nanmedian(factor) >= 100 else factor
        if (scaled > 1).any():
            screen.women(
                ~np.isfinite(scaled) | (scaled < 1),
                "an all-women factor that is missing or under 1",
                name,
                factor,
            )
            factors[role] = scaled
    return factors if "all_women_factor" in factors else {}


def read_survey(
    source: Input,
    *,
    births: Input | None = None,
    columns: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    keep: str | Iterable[str] = (),
    weight: str | None = None,
    stratum: str | None = None,
    cluster: str | None = None,
    drop_invalid: bool = False,
) -> Survey:
    """Read women's birth histories and their sample design.

    Parameters
    ----------
    source : path or DataFrame
        A DHS or NFHS women's or births recode (Stata, SPSS, CSV, Parquet, or the zip as downloaded); a
        folder, zip or workbook with the plain layout's two tables; or any table that `columns` describes.
    births : path or DataFrame, optional
        The table of births, if `source` is the plain layout's table of women.
    columns : mapping or path, optional
        A column map, or a TOML file that holds one.
    keep : iterable of str
        More columns to load as groups. Region (`v024`) and residence (`v025`) always are, as are a plain
        table's other columns if they have few values.
    weight, stratum, cluster : str, optional
        The design's columns, in place of the usual ones. `"none"` does without, and `"v024,v025"`
        crosses two.
    drop_invalid : bool
        Leave out and count the women with an impossible or missing date, in place of refusing the file.

    Returns
    -------
    Survey

    Raises
    ------
    InputError
        With the file, the row or column, and the remedy.

    Examples
    --------
    >>> women = pd.DataFrame({"woman_id": [1, 2], "interview_cmc": 1386, "dob_cmc": [1026, 1120]})
    >>> births = pd.DataFrame({"woman_id": 1, "birth_date": ["2009-05", "2012-11"], "male": [0, 1]})
    >>> read_survey(women, births=births).births["birth_cmc"].tolist()
    [1313, 1355]
    """
    layout = read_map(columns)
    name, table, children = choose_tables(source, births, layout)
    headers = Headers(table.headers, table.name)
    recode = is_recode(headers, layout, children is not None)
    layout = layout.over(PLAIN | dhs.FIELDS if recode else PLAIN)
    choices = sampling.design_choices(
        headers, layout, recode, {"weight": weight, "stratum": stratum, "cluster": cluster}
    )
    groups = _group_fields(headers, layout, recode, [keep] if isinstance(keep, str) else keep)
    wanted = [name for choice in choices.values() for names in choice.options for name in names]
    wanted += ["v000", "v001", "v002", "v003", "v005", "v024"] if recode else ["state"]
    if recode and "all_women_factor" not in layout.stated:
        wanted += dhs.FACTORS.values()
    wide = "{n}" in layout.fields["birth_cmc"].names[0]
    spare = {} if recode or wide else _spare_columns(headers, layout)
    extras = {name: found[-1] for name in wanted if (found := headers.find([name]))}
    extras |= {f"by {name}": headers.find(spec.names)[-1] for name, spec in groups.items()}
    records = read_records(table, children, layout, spare | extras)

    screen = screen_records(records, drop_invalid, recode)
    weights, weight_notes = sampling.choose_weight(choices["weight"], layout.fields["weight"], screen)
    factors = _factors(screen, groups)
    design, design_notes = sampling.choose_design(choices, screen)
    women = assemble.women_table(records, screen.keep, weights, factors)
    history = assemble.births_table(records, screen.keep, recode)

    labelled = {}
    for group, spec in groups.items():
        column = records.extras[f"by {group}"]
        if group == "v025" and not column.labels and not spec.codes:
            spec = replace(spec, codes={"1": "urban", "2": "rural"})
        labelled[group] = values.category(column, spec)[screen.keep]
    for group in spare:
        column = records.extras[group].listed()
        if group not in labelled and column.levels is not None and 0 < len(column.levels) <= _SPARE_VALUES:
            labelled[group] = records.extras[group].category()[screen.keep]

    sample, notes = (layout.sample, []) if layout.sample else assemble.sample_of(records, women, history)
    surveys = list(records.extras["v000"].category().categories) if "v000" in records.extras else []
    if len(surveys) > 1:
        notes.append(f"The file pools the surveys {', '.join(surveys)}, each with its weights as they stand.")
    country = dhs.country_of(surveys, name)
    if shift := dhs.calendar_shift(country if recode else None, women["interview_cmc"].to_numpy()):
        notes.append(f"Month codes are in {country}'s calendar. Calendar years are Gregorian ({shift:+} months).")
    if "counts_disagree" in women and (count := int(women["counts_disagree"].sum())):
        notes.append(f"For {count:,} women v201-v207 disagree with the birth history, which is what is used.")
    skipped = dict.fromkeys([*records.origin.notes, *records.birth_origin.notes])
    return Survey(
        women,
        history,
        design,
        pd.DataFrame(labelled),
        name,
        layout.country or country,
        sample,
        (*skipped, *screen.notes, *notes, *weight_notes, *design_notes),
        shift,
    )
