"""A posterior's findings as ArviZ's groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from fitfert.bayes.plan import Findings, Predictive
from fitfert.core.arrays import Array
from fitfert.core.draws import Drawn, labelled, sample_coordinates


def _of_groups(rows: Mapping[str | None, Sequence[Drawn]]) -> list[Drawn]:
    return [
        row if group is None else row._replace(keys={"group": str(group), **row.keys})
        for group, own in rows.items()
        for row in own
    ]


def _predictive(groups: Mapping[str | None, Predictive], chains: int) -> dict[str, xr.Dataset]:
    """Every group's cells side by side, as the one variable `counts`."""
    cells = [(g, *cell) for g, x in groups.items() for cell in x.cells]
    labels = {"cell": [": ".join(str(part) for part in cell if part is not None) for cell in cells]}

    def replicated(counts: Array, chains: int, **draws: Array) -> xr.Dataset:
        variable = ("chain", "draw", "cell"), counts.reshape(chains, -1, len(cells))
        return xr.Dataset({"counts": variable}, sample_coordinates(chains, len(counts)) | labels | draws)

    found = list(groups.values())
    return {
        "observed_data": xr.Dataset({"counts": ("cell", np.hstack([x.observed for x in found]))}, labels),
        "prior_predictive": replicated(np.hstack([x.prior for x in found]), 1),
        "posterior_predictive": replicated(np.hstack([x.posterior for x in found]), chains, draw=found[0].draws),
    }


def datasets(found: Findings, chains: int) -> dict[str, xr.Dataset]:
    """By their names in ArviZ. `cells` and `clusters` are for `compare`."""
    groups = found.groups

    def each(term: str, values: Mapping[str | None, Array]) -> list[Drawn]:
        return _of_groups({group: [Drawn(term, {}, own)] for group, own in values.items()})

    log_prior = each("own", {group: x.log_prior for group, x in groups.items()})
    if found.shared_log_prior is not None:
        log_prior.append(Drawn("shared", {}, found.shared_log_prior))
    sets = {
        "posterior": labelled([*_of_groups({g: x.posterior for g, x in groups.items()}), *found.shared], chains),
        "prior": labelled(_of_groups({group: x.prior for group, x in groups.items()}), 1),
        "log_prior": labelled(log_prior, chains),
        "log_likelihood": labelled(each("total", {group: x.log_likelihood for group, x in groups.items()}), chains),
    }
    if checked := {group: x.predictive for group, x in groups.items() if x.predictive}:
        sets |= _predictive(checked, chains)
    if statistics := [run.statistics for run in found.runs if run.statistics is not None]:
        diverging = np.any([own["diverging"].to_numpy() for own in statistics], axis=0)
        sets["sample_stats"] = statistics[0].assign(diverging=(("chain", "draw"), diverging))
    if len(cells := [x.cells for x in groups.values() if x.cells]) == len(groups):
        counts, pointwise = (np.hstack(parts) for parts in zip(*cells, strict=True))
        variables = {
            "count": ("cell", counts),
            "log_likelihood": (("chain", "draw", "cell"), pointwise.reshape(chains, -1, len(counts))),
        }
        sets["cells"] = xr.Dataset(variables, sample_coordinates(chains, len(pointwise)))
    if found.clusters is not None:
        sets["clusters"] = found.clusters
    return sets
