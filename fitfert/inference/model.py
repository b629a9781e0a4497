"""What the models share: working through the groups, and joining them in one result."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from fitfert.core.arrays import Array
from fitfert.core.encoding import for_output
from fitfert.core.errors import FitWarning, InputError, check_count
from fitfert.core.grouping import By, by_names, by_text
from fitfert.core.intervals import Intervals
from fitfert.core.level import current_level, takes_level, using_level
from fitfert.core.note import Note, grouped_notes, no_estimates
from fitfert.core.progress import progress_bar
from fitfert.core.provenance import Provenance
from fitfert.core.result import Result, group_column, keyed, tidy_table
from fitfert.core.threads import one_thread
from fitfert.core.traced import untraced
from fitfert.core.workers import in_processes
from fitfert.inference.between_groups import BetweenGroups
from fitfert.inference.estimation import GroupFit, fit_likelihood
from fitfert.inference.fit import Fit
from fitfert.inference.fitted_model import FittedModel
from fitfert.inference.goodness_of_fit import GoodnessOfFit
from fitfert.io.tables import Table
from fitfert.survey.data import Survey
from fitfert.survey.provenance import provenance_of

if TYPE_CHECKING:
    from fitfert.inference.posterior import Posterior

Builders: TypeAlias = Mapping[str | None, Callable[[], Any]]
# Worker processes take a second or two to start, which only this many women repay. A group's fixed costs count as
# the second number of women.
_WORTH_WORKERS, GROUP_COST = 100_000, 10_000


def weights(survey: Survey, included: Array) -> Array:
    """Each woman's weight, scaled to a mean of 1 among the women (a mask or rows) that a model uses."""
    weight = survey.women["weight"].to_numpy(float)
    used = weight[included]
    return weight / used.mean() if used.sum() > 0 else weight


def leave_out(reasons: Mapping[str, Array]) -> tuple[Array, str]:
    """The records to which no reason applies, and a phrase that counts each of the rest under its first reason."""
    kept, counts = np.ones(len(next(iter(reasons.values()))), bool), []
    for reason, mask in reasons.items():
        if count := int((kept & mask).sum()):
            counts.append(f"{count:,} {reason}")
        kept &= ~mask
    return kept, "; ".join(counts) or "none"


def split(survey: Survey, by: By) -> dict[str | None, Survey]:
    return dict(survey.split(by).items()) if by else {None: survey}


def _attempt(job: Callable[[], Any], level: float) -> Any:
    try:
        with one_thread(), using_level(level):
            return job()
    except InputError as error:
        return error


def _build_and(fitter: Callable[[Any], Any], build: Callable[[], Any]) -> Any:
    return fitter(build())


def fixed_notes(fixed: Mapping[str, float]) -> list[str]:
    """A note of the values at which the user holds any parameters."""
    held = ", ".join(f"{name} = {x:g}" for name, x in fixed.items())
    return [Note(f"Fixed, with no error: {held}.", "assumption")] if fixed else []


class Model(ABC):
    """A model together with its data. Nothing is fitted until `fit` or `sample` is called."""

    kind: ClassVar[str]
    model_name: ClassVar[str]
    _fitted: ClassVar[type[FittedModel]] = FittedModel
    _gof_subject: ClassVar[str] = "Goodness of fit"
    _slow: ClassVar[bool] = True
    """Whether a group takes long enough to be worth sending to another process."""
    pools: ClassVar[bool] = True
    """Whether a posterior can pool its groups."""
    survey: Survey | None = None
    table: Table | None = None
    source: str
    by: str | None = None
    _obstacles: Mapping[str | None, InputError] = {}
    _parts: Mapping[str | None, Survey] = {}
    """The survey's women in each group."""
    total_groups: Sequence[str] = ()
    """The groups of a published table that add up other groups."""

    @abstractmethod
    def builders(self, alike: bool = False) -> Builders:
        """For each group, a function that can be sent to another process and makes its likelihood.

        If `alike`, every group has the same parameters, so that they can be pooled.
        """

    def _settings(self) -> dict[str, Any]:
        """The choices that a saved fit keeps, as JSON."""
        return {}

    def _notes(self) -> list[str]:
        """What holds for every group."""
        return []

    def likelihood_notes(self) -> list[str]:
        """What also holds when the likelihood is used, and not another method."""
        return []

    def _use(self, survey: Survey, by: By, *columns: str, purpose: str = "", **needs: Any) -> None:
        """Take a survey, and note the groups that cannot serve. The needs are those of `Survey._obstacle`.

        Unless they say otherwise, a model needs childless women and whole birth histories.
        """
        self.survey, self.source, self.by = survey, survey.name, by_text(by)
        purpose, needs = purpose or "this model", {"childless": True} | needs
        if not needs.get("per_birth"):
            survey.require_women(by_names(by), purpose)
        self._parts = split(survey, self.by)
        obstacles = {g: part.obstacle(purpose, *columns, **needs) for g, part in self._parts.items()}
        self._obstacles = {group: InputError(reason) for group, reason in obstacles.items() if reason}
        if len(self._obstacles) == len(obstacles):
            raise next(iter(self._obstacles.values()))

    def _use_table(self, table: Table, by: By) -> None:
        self.table, self.source, self.by = table, table.name, by_text(by)

    def provenance(self, method: str = "", seed: int | None = None) -> Provenance:
        if self.survey is not None:
            found = provenance_of(self.survey, self.by, self._parts)
        else:
            assert self.table is not None
            found = self.table.provenance(self.by)
        return replace(found, model=self.model_name, method=method, options=self._settings(), seed=seed)

    def __repr__(self) -> str:
        return for_output(f"<{type(self).__name__} of {self.source}: call .fit() or .sample()>")

    @takes_level
    def fit(self, *, bootstrap: int = 0, seed: int = 0, level: float | None = None) -> Fit:
        """Fit by maximum likelihood. `bootstrap` replicates, drawn from `seed`, add a bootstrap p-value.

        `level` is that of the intervals, and its default is 0.95.
        """
        bootstrap = check_count("bootstrap", bootstrap, 0, 100_000)
        fitter = partial(fit_likelihood, bootstrap=bootstrap, seed=seed)
        return self._fit(fitter, "maximum likelihood", self.builders(), self.likelihood_notes())

    @takes_level
    def sample(self, *, level: float | None = None, **options: Any) -> Posterior:
        """Draw from the posterior. The groups of `by` are partially pooled.

        Parameters
        ----------
        sampler : {"auto", "importance", "nuts"}
            By default an approximation is corrected by importance sampling, and PyMC's NUTS runs if that fails.
        draws, seed
            The draws in each of 4 chains: by default 1,000, from seed 0. Without NUTS the family model has 500, or
            300 from 100,000 women on.
        tune, chains, target_accept, cores
            As in PyMC, and any of the first three selects NUTS. The defaults are 200 steps of tuning, or 500 for δ,
            in each of 4 chains, accepting 0.9, on every core.
        progress : bool
            Show progress bars. By default they appear at a terminal and in a notebook.
        priors : mapping
            For a parameter, its central 95% as (low, high), or without pooling a PyMC distribution such as
            ``pm.Beta.dist(9, 1)``. `shares` is their mean Dirichlet concentration, and 1 makes the rules' uniform.
        pool : bool
            If false, each group stands alone.
        between_groups : float
            The scale of the half-normal prior on the deviation between groups, as a multiple of the
            parameter's own prior deviation. The default is 0.5.
        approximate : bool
            Leave the approximation uncorrected, which is faster and, for large samples, close.
        loo : bool
            For a survey: leave out each cluster in turn, so that `compare` can rank the posterior.
        uncertain_rest : bool
            For `SinghYadava`: the periods in `rest` may be 20% off, and their shares are Dirichlet about those given.
        natural_ratio_sd, null_prior : float
            For `Feticide`: the prior deviation of the natural ratio, and the prior chance that δ is exactly 0.
        level : float, optional
            The level of the intervals. The default is 0.95.
        """
        from fitfert.bayes.sample import sample

        return sample(self, **options)

    def pymc_model(self, **options: Any) -> Any:
        """The PyMC model that `sample` draws from, given the same options."""
        from fitfert.bayes.sample import pymc_model

        return pymc_model(self, **options)

    def prior_predictive(self, **options: Any) -> Result:
        """What the priors alone imply for the estimates and the expected counts. The options are `sample`'s."""
        from fitfert.bayes.sample import prior_predictive

        return prior_predictive(self, **options)

    def _size(self, groups: int) -> int:
        """The work of fitting so many groups, as a number of women."""
        return 0 if self.survey is None else len(self.survey) + GROUP_COST * groups

    def each_group(
        self, work: Callable[[Any], Any], builders: Builders, progress: bool | None = None
    ) -> tuple[dict[str | None, Any], list[str]]:
        """`work` done on what each builder makes, and a warning for each group on which it could not be."""
        jobs = {
            group: partial(_build_and, work, build) for group, build in builders.items() if group not in self._obstacles
        }
        if self._slow and len(jobs) > 1 and self._size(len(jobs)) >= _WORTH_WORKERS:
            outcomes = []
            with progress_bar("Fitting each group", progress) as advance:
                for outcome in in_processes([partial(_attempt, job, current_level()) for job in jobs.values()]):
                    outcomes.append(outcome)
                    advance(len(outcomes), len(jobs))
        else:
            outcomes = [_attempt(job, current_level()) for job in jobs.values()]
        done = {group: x for group, x in zip(jobs, outcomes, strict=True) if not isinstance(x, InputError)}
        failed = {group: x for group, x in zip(jobs, outcomes, strict=True) if group not in done}
        failed |= self._obstacles
        if not done:
            group, error = next(iter(failed.items()))
            raise (error if self.by is None else InputError(f"No group could be fitted. {self.by} = {group}: {error}"))
        return done, [no_estimates(error).among(self.by, [str(group)]) for group, error in failed.items()]

    def _fit(
        self, fitter: Callable[[Any], GroupFit], method: str, builders: Builders, notes: Sequence[str] = ()
    ) -> Fit:
        return announce(Fit(**self.joined(*self.each_group(fitter, builders), method, notes)))

    def joined(
        self,
        groups: Mapping[str | None, GroupFit],
        failures: list[str],
        method: str,
        notes: Sequence[str],
        test: str = "",
        seed: int | None = None,
    ) -> dict[str, Any]:
        """The fields of a `Fit`."""
        cells = [cell for fit in groups.values() if fit.test for cell in fit.test.cells]
        by = group_column(self.by, [*cells, *(row for fit in groups.values() for row in (*fit.rows, *fit.curves))])
        provenance = self.provenance(method, seed)
        samples = {group: sample for group, sample in provenance.groups.items() if group in groups}
        rows, curves = (
            keyed(by, {g: untraced(x.rows) for g, x in groups.items()}),
            {g: x.curves for g, x in groups.items()},
        )
        tests = {group: fit.test for group, fit in groups.items() if fit.test and group not in self.total_groups}
        notes = [*self._notes(), *notes, *grouped_notes(self.by, {group: fit.notes for group, fit in groups.items()})]
        if self.total_groups:
            totals = ", ".join(self.total_groups)
            notes.append(
                Note(f"Totals of other groups, left out of pooling and of the test of fit: {totals}.", "meaning")
            )
        allowed_for = any(fit.estimates.allowance for fit in groups.values())
        doubts: list[str] = []
        if self.survey is not None:
            notes += self.survey.notes
            doubts += self.survey.warnings
            if self.by:
                grouping = self.survey.grouping(self.by)
                notes += grouping.notes
                doubts += grouping.warnings
        return {
            "kind": self.kind,
            "title": f"{self.model_name} of {self.source}, by {method}",
            "by": by,
            "intervals": Intervals(allows_for=("sampling", "model") if allowed_for else ("sampling",)),
            "provenance": replace(provenance, groups=samples),
            "warnings": (
                *dict.fromkeys(doubts),
                *failures,
                *grouped_notes(self.by, {g: fit.warnings for g, fit in groups.items()}),
            ),
            "frame": tidy_table(rows),
            "remarks": tuple(dict.fromkeys(notes)),
            "fitted_model": self._fitted(
                dict(provenance.options), {g: x.estimates for g, x in groups.items()}, rows, notes
            ),
            "test": GoodnessOfFit.of(test or self._gof_subject, by, tests) if tests else None,
            "curves": pd.DataFrame(keyed(by, curves)),
            "between_groups": self._between(groups),
        }

    def _between(self, groups: Mapping[Any, GroupFit]) -> BetweenGroups:
        if not self.by:
            return BetweenGroups()
        return BetweenGroups.of(
            groups, {str(group): part.design for group, part in self._parts.items() if group in groups}
        )


def announce(fit: Any) -> Any:
    """Raise the result's warnings together, as one `FitWarning`, and return it."""
    if fit.warnings:
        warnings.warn("\n".join(fit.warnings), FitWarning, stacklevel=4)
    return fit
