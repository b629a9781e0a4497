"""A cohort's births under any rule and any δ, whether they are computed or simulated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.composition import natural_share
from fitfert.core.errors import InputError
from fitfert.core.life_course import LifeCourse
from fitfert.core.rules import RuleLike
from fitfert.core.uncertainty import STEP
from fitfert.forward.births import Schedule, cohort_schedules
from fitfert.forward.monte_carlo import Model, MonteCarlo
from fitfert.forward.process import Couples, Process, processes

Engine: TypeAlias = Process | MonteCarlo


@dataclass(frozen=True, eq=False)
class Cohorts:
    """The engine of each group of a source (one group, None, without `by`), and what to say about it.

    `widowhood` is false if the source's rates already reflect it. `natural_ratio` is set if the user chose one.
    """

    groups: dict[str | None, Engine]
    by: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    country: str | None = None
    widowhood: bool = True
    natural_ratio: float | None = None


def cohorts(source: Any, method: str | None = None) -> Cohorts:
    """The engines of parameters, a fit, a posterior, a calibration or a simulation."""
    if isinstance(source, LifeCourse):
        return Cohorts({None: MonteCarlo(Model.of_course(source))})
    if hasattr(source, "_cohorts"):
        found: Cohorts = source._cohorts(method)
        return found
    computed = processes(source, method)
    return Cohorts(
        dict(computed.groups), computed.by, computed.notes, computed.warnings, computed.country, computed.widowhood
    )


def process_of(engine: Engine) -> Process:
    """The process behind an engine of either kind."""
    return engine.model.process if isinstance(engine, MonteCarlo) else engine


def with_natural_ratio(found: Cohorts, ratio: float) -> Cohorts:
    """The same cohorts, with this many boys per 100 girls where there is no selection."""
    share, groups = natural_share(ratio), dict(found.groups)
    for group, engine in found.groups.items():
        process = process_of(engine)
        if np.allclose(process.male_share, share, rtol=1e-9, atol=0):
            continue
        if process.uncertainty.kind != "exact" and np.ptp(process.male_share) == 0:
            own = 100 * process.male_share[0] / (1 - process.male_share[0])
            raise InputError(
                f"The fit was made at a natural ratio of {own:.4g}, and its δ holds at no other. Leave the natural "
                f"ratio out here, or fit again at {ratio:g}."
            )
        process = replace(process, male_share=np.full(len(process), share))
        if isinstance(engine, MonteCarlo):
            model = replace(engine.model, process=process, tables=engine.model.tables._replace(male_share=share))
            groups[group] = MonteCarlo(model, engine.women, engine.seed, engine.progress)
        else:
            groups[group] = process
    return replace(found, groups=groups, natural_ratio=ratio)


def couples_under(engine: Engine, rule: RuleLike) -> Couples:
    """A rule, a mixture or `fitted`, as the engine takes it."""
    return (engine if isinstance(engine, Process) else engine.model).couples(rule)


def schedules(engine: Engine, scenarios: Sequence[Couples], feticide: Array | None) -> list[Schedule]:
    """The schedule of each scenario, with δ by class of family in place of the source's if it is given."""
    if isinstance(engine, MonteCarlo):
        return engine.schedules(scenarios, engine.model.feticide if feticide is None else feticide)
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
