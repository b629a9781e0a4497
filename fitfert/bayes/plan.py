"""What `sample` needs from each family of models, and what it gets back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
import xarray as xr

from fitfert.core.arrays import Array
from fitfert.core.draws import Drawn
from fitfert.core.note import Note
from fitfert.inference.chi_square import Comparison
from fitfert.inference.estimation import GroupFit


@dataclass(frozen=True, eq=False)
class Run:
    """How one run of a sampler went.

    Attributes
    ----------
    statistics : Dataset or None
        Those of NUTS, for each draw.
    fell_back : bool
        Whether NUTS ran because importance sampling had failed.
    failed : sequence
        The groups whose importance weights cannot be trusted, and were kept nonetheless.
    one_by_one : bool
        Whether pooled groups were each weighted alone.
    """

    sampler: Literal["importance", "nuts", "approximate"]
    divergences: int
    pareto_k: float = np.nan
    statistics: xr.Dataset | None = None
    fell_back: bool = False
    failed: Sequence[str | None] = ()
    one_by_one: bool = False

    @classmethod
    def of_nuts(cls, statistics: xr.Dataset, fell_back: bool = False) -> Run:
        return cls("nuts", int(statistics["diverging"].sum()), statistics=statistics.drop_attrs(), fell_back=fell_back)


class Predictive:
    """The cells of the test of fit, and the counts that some of the `draws` (down) predict for them.

    It does not keep the comparison, which holds the group's whole likelihood.
    """

    def __init__(self, cells: Comparison, draws: Array, prior: Array, posterior: Array) -> None:
        self.cells, self.observed = list(zip(cells.check, cells.label, strict=True)), cells.observed
        self.draws, self.prior, self.posterior = draws, prior, posterior


@dataclass(frozen=True, eq=False)
class GroupPosterior:
    """One group's findings, with the chains end to end.

    Attributes
    ----------
    posterior, prior : list of Drawn
        The draws of what it reports, and of its parameters.
    log_prior, log_likelihood : array
        In each draw, those of what belongs to this group alone.
    cells : (counts, log-likelihoods) or None
        Each cell's observations, and the log-likelihood of one of them in each draw (down). None where the
        observations are weighted or clustered, so that leaving one out means nothing.
    """

    fit: GroupFit
    posterior: list[Drawn]
    prior: list[Drawn]
    predictive: Predictive | None
    log_prior: Array
    log_likelihood: Array
    cells: tuple[Array, Array] | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """The posterior of every group.

    Attributes
    ----------
    monitored : array
        Draws × the quantities whose convergence is checked.
    shared : list of Drawn
        What the groups have in common, and `shared_log_prior` is that of its prior.
    clusters : Dataset or None
        What leaving out each cluster found.
    """

    groups: dict[str | None, GroupPosterior]
    runs: list[Run]
    monitored: Array
    shared: list[Drawn] = field(default_factory=list)
    shared_log_prior: Array | None = None
    clusters: xr.Dataset | None = None


class SamplingPlan(Protocol):
    failures: list[str]

    def models(self) -> Mapping[str | None, Any]:
        """PyMC models, each under its group's name or under None."""

    def notes(self) -> list[str]: ...

    def sample(self, rng: np.random.Generator) -> Findings: ...

    def prior(self, rng: np.random.Generator) -> dict[str | None, list[dict[str, Any]]]: ...


def pooling_note(by: str | None, between: float) -> str:
    return Note(
        f"The groups of {by} are partially pooled: each is drawn towards the others, the more so the thinner its "
        f"data. The deviation between them has a half-normal prior, {between:g} times as wide as the parameter's.",
        "prior",
    )


def flat(draws: xr.DataArray) -> Array:
    """The chains end to end."""
    values = draws.to_numpy()
    return np.asarray(values.reshape(-1, *values.shape[2:]))


def by_column(term: str, key: str, labels: Sequence[str], values: Array) -> list[Drawn]:
    return [Drawn(term, {key: label}, column) for label, column in zip(labels, values.T, strict=True)]


def evenly(count: int, chains: int, draws: int) -> Array:
    """The places of about so many draws, the same in each chain (down)."""
    return np.arange(chains * draws).reshape(chains, draws)[:, :: max(chains * draws // count, 1)]
