"""The posterior of any model that has a `Likelihood`, which is every one but δ's."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fitfert.bayes.batch import GroupBatch
from fitfert.bayes.clusters import check_clusters, leave_clusters_out
from fitfert.bayes.density import DESIGN_NOTE, AdjustedLikelihood, Density
from fitfert.bayes.emulator import EmulatedDensity
from fitfert.bayes.options import Sampling
from fitfert.bayes.plan import Findings, GroupPosterior, by_column, pooling_note
from fitfert.bayes.space import Space
from fitfert.bayes.summary import Summariser
from fitfert.core.errors import InputError
from fitfert.core.level import current_level, using_level
from fitfert.core.note import Note
from fitfert.core.progress import progress_steps
from fitfert.core.workers import in_processes
from fitfert.inference.least_squares import LeastSquares
from fitfert.inference.likelihood import Likelihood
from fitfert.inference.model import Model
from fitfert.inference.ties import is_tied
from fitfert.models.singh_yadava.likelihood import CountLikelihood

_WORTH_WORKERS = 8
"""With this many groups of a survey, other processes summarise the draws."""


def _adjusted(likelihood: Likelihood, uncertain_rest: bool, approximate: bool) -> AdjustedLikelihood:
    if approximate and likelihood.thin:
        raise InputError(f"The approximation needs a large sample, so sample without it. {likelihood.thin}")
    adjusted = AdjustedLikelihood.of(likelihood)
    if uncertain_rest:  # the design is measured first: a table says too little about the rest to do it with that
        assert isinstance(likelihood, CountLikelihood)
        likelihood.free_the_rest()
        return replace(adjusted, se=np.where(adjusted.se > 0, adjusted.se, 0.1))
    return adjusted


def _summarised(summariser: Summariser, level: float, *draws: Any) -> GroupPosterior:
    """What a likelihood keeps while it makes its rows goes with a copy, and does not pile up over many groups."""
    adjusted = replace(summariser.adjusted, likelihood=copy.copy(summariser.adjusted.likelihood))
    with using_level(level):
        return replace(summariser, adjusted=adjusted).posterior(*draws)


class GeneralPlan:
    def __init__(self, model: Model, options: Sampling) -> None:
        if options.uncertain_rest and options.approximate:
            raise InputError("The approximation cannot free the postpartum period. Drop one of the two options.")
        self._options, self._by = options, model.by
        work = partial(_adjusted, uncertain_rest=options.uncertain_rest, approximate=options.approximate)
        self._likelihoods, self.failures = model.each_group(work, model.builders(alike=options.pool), options.progress)
        if options.loo:
            check_clusters([adjusted.likelihood for adjusted in self._likelihoods.values()])
        parts = [group for group in self._likelihoods if group not in model.total_groups]
        self._pooled = options.pool and model.pools and len(parts) > 1
        batches = {group: [group] for group in self._likelihoods if not (self._pooled and group in parts)}
        if self._pooled:
            batches[None] = parts
        self.batches = {name: self._batch(groups) for name, groups in batches.items()}

    def _batch(self, groups: list[str | None]) -> GroupBatch:
        likelihoods = [self._likelihoods[group] for group in groups]
        density = EmulatedDensity if isinstance(likelihoods[0].likelihood, LeastSquares) else Density
        return GroupBatch(groups, self._space(likelihoods), density(likelihoods), self._options)

    def _space(self, likelihoods: list[AdjustedLikelihood]) -> Space:
        parameters = likelihoods[0].likelihood.parameters
        if all(p.fixed for p in parameters):
            raise InputError("Every parameter is fixed, so there is nothing to sample. Free one.")
        # Groups can differ in how far a parameter may go, and all must stay within that.
        parameters = [
            min(same, key=lambda p: p.high)
            for same in zip(*(x.likelihood.parameters for x in likelihoods), strict=True)
        ]
        rough, se = np.mean([x.theta for x in likelihoods], axis=0), np.median([x.se for x in likelihoods], axis=0)
        # Groups share what they know, so a tie that any one of them breaks is no tie in their common prior.
        tied = np.all([is_tied(x.ties) for x in likelihoods], axis=0)
        return Space(parameters, self._options.priors, rough, se, tied, len(likelihoods) > 1)

    def models(self) -> dict[str | None, Any]:
        return {name: batch.pymc_model() for name, batch in self.batches.items()}

    def notes(self) -> list[str]:
        first = next(iter(self._likelihoods.values())).likelihood
        notes: list[str] = [*dict.fromkeys(Note(batch.space.statement(), "prior") for batch in self.batches.values())]
        if self._pooled:
            notes.append(pooling_note(self._by, self._options.between_groups))
        if first.design is not None:
            notes.append(DESIGN_NOTE)
        if first.sides:
            notes.append(
                f"These are drawn from the normal approximations of their own fits, group by group: "
                f"{', '.join(name for side in first.sides for name in side.names)}."
            )
        if self._options.approximate:
            notes.append(
                "This is the fast approximation: the priors are exact, and the log-likelihood is taken as nearly "
                "quadratic, with no correction."
            )
        return notes

    def _summariser(self, batch: GroupBatch, group: str | None) -> Summariser:
        return Summariser(self._likelihoods[group], batch.space, self._options, len(self._likelihoods))

    def sample(self, rng: np.random.Generator) -> Findings:
        options, jobs, clusters = self._options, {}, None
        sampled = {name: batch.sample(rng) for name, batch in self.batches.items()}
        for batch, drawn in zip(self.batches.values(), sampled.values(), strict=True):
            for i, group in enumerate(batch.groups):
                own = drawn.theta[:, i], 0 if batch.space.pooled else drawn.log_prior, drawn.log_likelihood[:, i]
                seed = int(rng.integers(2**31))
                jobs[group] = partial(_summarised, self._summariser(batch, group), current_level(), *own, seed)
        first, groups = next(iter(self._likelihoods.values())), {}
        cores = options.cores if len(jobs) >= _WORTH_WORKERS and first.likelihood.design else 1
        with progress_steps(options.progress) as steps:
            tick = steps.begin("Summarising the draws", len(jobs))
            for group, found in zip(
                self._likelihoods, in_processes([jobs[x] for x in self._likelihoods], cores), strict=True
            ):
                groups[group] = found
                tick()
            if options.loo and first.likelihood.design is not None:
                clusters = leave_clusters_out(first, drawn.theta[:, 0], steps)
        # The parameters are checked as they are reported, since where along a tie a chain lay is then forgotten.
        monitored = [
            own.fit.estimates.values[:, np.flatnonzero(self._likelihoods[group].likelihood.free)]
            for group, own in groups.items()
        ]
        if len(groups) == 1:  # all that many groups report would take longer to check than to draw
            monitored += [row.values for row in found.posterior]
        shared, shared_log_prior = [], None
        if self._pooled:
            shared_log_prior = sampled[None].log_prior
            for term, values in sampled[None].shared.items():
                shared += by_column(term, "coordinate", self.batches[None].space.names, values)
                monitored.append(values[:, ~self.batches[None].space.tied])
        runs = [drawn.run for drawn in sampled.values()]
        return Findings(groups, runs, np.column_stack(monitored), shared, shared_log_prior, clusters)

    def prior(self, rng: np.random.Generator) -> dict[str | None, list[dict[str, Any]]]:
        batches = self.batches.values()
        return {group: self._summariser(batch, group).prior(rng) for batch in batches for group in batch.groups}
