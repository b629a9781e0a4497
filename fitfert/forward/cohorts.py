"""A cohort's births under any rule and any δ, whether they are computed or simulated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TypeAlias

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.composition import boys_per_100_girls, natural_share
from fitfert.core.errors import InputError
from fitfert.core.uncertainty import STEP
from fitfert.forward.births import Schedule, cohort_schedules
from fitfert.forward.monte_carlo import MonteCarlo
from fitfert.forward.process import Couples, Process, Processes, ProcessSource, processes

Engine: TypeAlias = Process | MonteCarlo


def cohorts(source: ProcessSource, method: str | None = None) -> Processes:
    """The processes of any source, with a simulator for each that cannot be computed."""
    found = processes(source, method, simulated=True)
    needed = {group: MonteCarlo(process) for group, process in found.groups.items() if process.course}
    return replace(found, simulators=found.simulators or needed)


def engine_of(found: Processes, group: str | None) -> Engine:
    """What gives a group's births."""
    return found.simulators.get(group, found.groups[group])


def with_natural_ratio(found: Processes, ratio: float) -> Processes:
    """The same cohorts, with this many boys per 100 girls where there is no selection."""
    share, groups = natural_share(ratio), dict(found.groups)
    for group, process in found.groups.items():
        if np.allclose(process.male_share, share, rtol=1e-9, atol=0):
            continue
        if process.uncertainty.kind != "exact" and np.ptp(process.male_share) == 0:
            own = boys_per_100_girls(process.male_share[0])
            raise InputError(
                f"The fit was made at a natural ratio of {own:.4g}, and its δ holds at no other. Leave the natural "
                f"ratio out here, or fit again at {ratio:g}."
            )
        groups[group] = replace(process, male_share=np.full(len(process), share))
    simulators = {
        g: s if s.process is groups[g] else replace(s, process=groups[g]) for g, s in found.simulators.items()
    }
    return replace(found, groups=groups, simulators=simulators, natural_ratio=ratio)


def schedules(engine: Engine, scenarios: Sequence[Couples], feticide: Array | None) -> list[Schedule]:
    """The schedule of each scenario, with δ by class of family in place of the source's if it is given."""
    if isinstance(engine, MonteCarlo):
        return engine.schedules(scenarios, engine.feticide if feticide is None else feticide)
    if feticide is not None:
        engine = replace(engine, feticide=np.tile(feticide, (len(engine), 1)))
    return cohort_schedules(engine, scenarios)


def with_estimated_shares(process: Process, shares: Array, errors: Array, df: float) -> tuple[Process, Array]:
    """Join shares that were estimated separately to a process, as if the two were independent.

    The cross-product of `errors` is the shares' covariance. Returns the process with whatever rows this
    takes, and the shares in each of them.
    """
    uncertainty = process.uncertainty
    if uncertainty.kind == "draws":
        noise = np.random.default_rng(0).standard_normal((len(process), len(errors)))
        return process, shares + (noise - noise.mean(axis=0)) @ errors
    blocks = np.arange(len(process)).reshape(uncertainty.solutions, -1)
    rows = np.hstack([blocks, blocks[:, uncertainty.base, None].repeat(len(errors), axis=1)]).ravel()
    steps = np.vstack([np.zeros((blocks.shape[1], len(shares))), STEP * errors])
    values = {field.name: getattr(process, field.name) for field in fields(process)}
    longer = {name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)}
    fitted = process.fitted and replace(process.fitted, shares=process.fitted.shares[rows])
    joined = replace(uncertainty, kind="delta", df=min(df, uncertainty.df))
    return replace(process, **longer, fitted=fitted, uncertainty=joined), np.tile(shares + steps, (len(blocks), 1))
