"""Sampling a model's plan, checking the draws, and making the `Posterior`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from fitfert.bayes import compat
from fitfert.bayes.general import GeneralPlan
from fitfert.bayes.groups import datasets
from fitfert.bayes.importance import LEAST_ESS, MOST_K
from fitfert.bayes.options import Sampling
from fitfert.bayes.plan import Run, SamplingPlan
from fitfert.bayes.sensitivity import driven_by_priors
from fitfert.core.intervals import Intervals
from fitfert.core.note import Note
from fitfert.core.result import Result, group_column, keyed, tidy_table
from fitfert.core.term import Term, declare
from fitfert.core.threads import one_thread
from fitfert.inference.model import Model, announce
from fitfert.inference.posterior import Posterior
from fitfert.models.feticide.model import Feticide

MOST_R_HAT = 1.01
_METHODS = {
    "importance": "Pareto-smoothed importance sampling",
    "nuts": "NUTS",
    "approximate": "a fast quadratic approximation to the posterior",
}

declare(Term("expected", "Counts that the priors expect", "count"), kind="prior")


def _options(model: Model, given: Mapping[str, Any]) -> Sampling:
    return Sampling.of(model.kind, given, 0 if model.survey is None else len(model.survey), bool(model.by))


def _plan(model: Model, options: Sampling) -> SamplingPlan:
    if not isinstance(model, Feticide):
        return GeneralPlan(model, options)
    from fitfert.bayes.feticide import FeticidePlan  # it imports PyMC, which importance sampling does without

    return FeticidePlan(model, options)


def pymc_model(model: Model, **given: Any) -> Any:
    models = _plan(model, _options(model, given)).models()
    return next(iter(models.values())) if len(models) == 1 else dict(models)


def prior_predictive(model: Model, **given: Any) -> Result:
    options = _options(model, given)
    plan = _plan(model, options)
    groups = plan.prior(np.random.default_rng(options.seed))
    by = group_column(model.by, (row for rows in groups.values() for row in rows))
    note = "These come from the priors alone. Each observed count should lie within the interval of its expected row."
    return Result(
        kind="prior",
        title=f"Prior predictive check: {model.model_name} of {model.source}",
        frame=tidy_table(keyed(by, groups)),
        remarks=(note, *plan.notes()),
        warnings=tuple(plan.failures),
        by=by,
        intervals=Intervals("credible"),
        provenance=model.provenance("the priors alone", options.seed),
    )


def sample(model: Model, **given: Any) -> Posterior:
    options = _options(model, given)
    plan = _plan(model, options)
    with one_thread():
        found = plan.sample(np.random.default_rng(options.seed))
    samplers = sorted({run.sampler for run in found.runs})
    diagnostics: dict[str, Any] = {
        "sampler": " and ".join(samplers),
        **compat.convergence(found.monitored.reshape(options.chains, options.draws, -1)),
        "divergences": sum(run.divergences for run in found.runs),
        "chains": options.chains,
        "draws": options.draws,
    }
    if "importance" in samplers:
        diagnostics["pareto_k"] = max(run.pareto_k for run in found.runs if run.sampler == "importance")
    method = " and ".join(_METHODS[name] for name in samplers)
    if options.approximate and isinstance(plan, GeneralPlan):
        method = _METHODS["approximate"]
    groups, fits = datasets(found, options.chains), {group: x.fit for group, x in found.groups.items()}
    notes = [
        *model.likelihood_notes(),
        Note("estimate and se are the posterior mean and deviation.", "glossary"),
        *plan.notes(),
        *_sampling_notes(found.runs),
        *(driven_by_priors(groups, {row["term"] for row in fits[None].rows}) if None in fits else []),
    ]
    warnings = [
        *_weight_warnings(found.runs, model.by),
        *_sampling_warnings(diagnostics, found.monitored.shape[1]),
        *plan.failures,
    ]
    fields = model.joined(fits, warnings, method, notes, "Posterior predictive check", options.seed)
    fields["intervals"] = replace(fields["intervals"], kind="credible")
    return announce(Posterior(**fields, diagnostics=diagnostics, datasets=groups))


def _sampling_notes(runs: Sequence[Run]) -> list[str]:
    notes: list[str] = []
    if any(run.fell_back for run in runs):
        notes.append(Note("NUTS ran where the weights of importance sampling were too uneven.", "fallback"))
    if any(run.one_by_one for run in runs):
        line = "Each group's draws were weighted by its own likelihood. What the groups share was not weighted."
        notes.append(Note(line, "prior"))
    return notes


def _weight_warnings(runs: Sequence[Run], by: str | None) -> list[str]:
    if not (failed := [group for run in runs for group in run.failed]):
        return []
    line = (
        f"The importance weights cannot be trusted: their Pareto k is above {MOST_K}, or too few draws are effective. "
        "Do not use these estimates. Choose the sampler nuts, or fix a parameter that the data do not determine."
    )
    note = Note(line, "convergence", headline="Importance sampling failed")
    return [note.among(by, list(map(str, failed))) if by else note]


def _most_r_hat(found: Mapping[str, Any], quantities: int) -> float:
    """Without NUTS the draws are few, and chance alone would often take the worst of many R-hats past the usual limit.

    In sound chains (R-hat² − 1) × ESS is about χ², and the limit is then what 1% of posteriors would exceed.
    """
    if found["sampler"] == "nuts":
        return MOST_R_HAT
    chi2 = special.chdtri(2 * found["chains"] - 1, 0.01 / quantities)
    return max(MOST_R_HAT, round(float(np.sqrt(1 + chi2 / np.fmax(found["ess_bulk"], LEAST_ESS))), 3))


def _sampling_warnings(found: Mapping[str, Any], quantities: int) -> list[str]:
    """Warnings about the sampling, each with what to try."""
    lines: list[str] = []
    if found["chains"] == 1:
        lines.append("One chain cannot show that sampling converged. Use four.")
    elif not found["r_hat"] <= (most := _most_r_hat(found, quantities)):
        line = (
            f"Sampling did not converge: R-hat is {found['r_hat']:.3f}, above {most}. Do not use these "
            "estimates. Raise draws, or fix a parameter that the data do not determine."
        )
        lines.append(Note(line, "convergence", headline="Sampling did not converge"))
    if not (least := min(found["ess_bulk"], found["ess_tail"])) >= LEAST_ESS:
        lines.append(
            f"The effective sample size is only {least:.0f}, under {LEAST_ESS}, so the intervals are rough. Raise "
            "draws."
        )
    if found["divergences"]:
        lines.append(
            f"There were {found['divergences']} divergences, so part of the posterior may be missed. Raise "
            "target_accept to 0.99, or narrow the priors."
        )
    return lines
