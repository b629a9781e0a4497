"""Synthetic surveys, shaped like an NFHS, from a population whose parameters are known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from fitfert.core.arrays import Array
from fitfert.core.composition import CLASSES, NATURAL_MALE_SHARE, feticide_by_class
from fitfert.core.errors import InputError, check_count, check_number
from fitfert.core.life_course import UNDER_FIVE_PATTERN
from fitfert.core.marriage import MarriageSchedule, coale_mcneil
from fitfert.core.note import Note
from fitfert.core.rules import Mixture, RuleLike, as_mixture
from fitfert.forward import histories
from fitfert.forward.birth_intervals import MONTHS, gamma_rest
from fitfert.forward.process import AGE
from fitfert.forward.sterility import gompertz
from fitfert.io import limits
from fitfert.models.family.trend import KNOTS, rule_traits, tilted
from fitfert.scenarios.interview import INTERVIEW_CMC, interview, interview_months
from fitfert.survey.data import Survey
from fitfert.survey.design import Design
from fitfert.survey.variables import MAX_GROUPS

# Towns hold a third of each state and half of its sample, so the weights matter.
_URBAN = 1 / 3
_WEIGHT_SD = 0.3
_TREND_YEARS, _MARRIAGE_FLAT_YEARS = KNOTS[-1], 6


@dataclass(frozen=True, eq=False, kw_only=True)
class SyntheticTruth:
    """The population behind a synthetic survey. The defaults are invented, to resemble north India.

    With ``girl_ratio=1`` and ``feticide=0`` (or ``feticide_state_sd=0``), it follows the family-building
    model exactly, whatever `clustering` is. Nothing changes over time unless a trend is given, as in
    `SyntheticTruth.changing()`. The other parameters then describe the last `steady_years`.

    Parameters
    ----------
    pi, pi_first : float
        Conceptions per year of exposure, after a boy and before the first birth.
    girl_ratio : float
        The monthly chance of conceiving after a girl, over that after a boy.
    rest_mean, rest_shape : float
        The gamma distribution, in months, whose whole part is the postpartum period.
    beta_15, sterility_hazard, sterility_slope : float
        β at 15, the hazard of sterility accumulated from 15 to 40, and its log growth per year.
    giving_up_age, giving_up_spread : float
        The median and the scale of the logistic age at which a mother gives up. By default nobody does.
    rules : str, Mixture or mapping
        The share of couples under each stopping rule.
    marriage : MarriageSchedule
    male_share : float
        The natural share of births that are boys.
    feticide : float or mapping
        δ by the living children, as in `Reproduction`. It is the mean over states and clusters.
    boy_mortality, girl_mortality : float
        The chances of dying before five. No child dies later.
    foresight : bool
        If true, couples judge their rule on the children who will be alive at interview, as the fit
        assumes. If false, on those alive at the time, and they resume after a death.
    clustering : float
        The correlation between two women of a cluster in marriage, rule, sterility and each pregnancy's
        chance events. It raises design effects and leaves every parameter as stated.
    urban_contrast : float
        From 0 to 1, how much more towns favour the small rules. The whole population keeps `rules`.
    pi_state_sd, feticide_state_sd : float
        The deviation between states of the logarithm of both π's, and of δ. See `by_state`.
    pi_cluster_sd, feticide_cluster_sd : float
        The coefficient of variation between a state's clusters, at most 0.5. The models do not have this
        variation, so their estimands then differ a little from the stated values.
    pi_spread : float
        The deviation between women of the logarithm of both π's, which are then the median woman's.
    failure : float
        The yearly rate at which a couple conceives after it has stopped.
    size_trend, son_trend, pi_trend : float
        The change in ten years, from 25 years ago, of the family model's g and h and of log π. Below 0,
        families get smaller, son preference fades and conception slows.
    steady_years : float
        Those three trends ended so many years ago. The basic family model assumes 3, and the default one 2.
    marriage_trend : float
        The rise in ten years of the mean age at marriage, from 25 years ago until 6.

    Examples
    --------
    >>> SyntheticTruth().by_state(2)["0M1F"].round(3).to_dict()
    {'State 1': 0.056, 'State 2': 0.184}
    """

    pi: float = 0.75
    pi_first: float = 0.65
    girl_ratio: float = 1.2
    rest_mean: float = 9.0
    rest_shape: float = 2.0
    beta_15: float = 0.98
    sterility_hazard: float = 0.5
    sterility_slope: float = 0.14
    giving_up_age: float | None = None
    giving_up_spread: float = 3.0
    rules: RuleLike = "2C=0.3,3C=0.1,1S2C=0.25,1S1D=0.1,2S=0.15,none=0.1"
    marriage: MarriageSchedule = field(default_factory=lambda: MarriageSchedule(19.5, 3.8, 0.98))
    male_share: float = NATURAL_MALE_SHARE
    feticide: float | Mapping[str, float] = field(default_factory=lambda: {"F": 0.12, "FF": 0.25})
    boy_mortality: float = 0.05
    girl_mortality: float = 0.055
    foresight: bool = True
    clustering: float = 0.0
    urban_contrast: float = 0.6
    pi_state_sd: float = 0.0
    feticide_state_sd: float = 0.6
    pi_cluster_sd: float = 0.0
    feticide_cluster_sd: float = 0.0
    pi_spread: float = 0.0
    failure: float = 0.0
    size_trend: float = 0.0
    son_trend: float = 0.0
    pi_trend: float = 0.0
    steady_years: float = KNOTS[0]
    marriage_trend: float = 0.0

    @classmethod
    def changing(cls, **parameters: Any) -> SyntheticTruth:
        """The population of the default survey: fertility falls, marriage gets later, and women differ.

        Parameters
        ----------
        **parameters
            Any of the class's own, in place of these.

        Returns
        -------
        SyntheticTruth
        """
        trends = {"size_trend": -0.7, "son_trend": -0.15, "pi_trend": -0.05, "marriage_trend": 0.8}
        usual: dict[str, Any] = {"pi_spread": 0.4, "failure": 0.01, **trends}
        return cls(**usual | parameters)

    def __post_init__(self) -> None:
        for name in ("pi", "pi_first", "girl_ratio", "rest_mean", "rest_shape"):
            check_number(name, getattr(self, name), 0, 100, ends="(]")
        for name in ("beta_15", "boy_mortality", "girl_mortality", "clustering", "urban_contrast"):
            check_number(name, getattr(self, name), 0, 1, ends="[]")
        for name in ("pi_state_sd", "feticide_state_sd"):
            check_number(name, getattr(self, name), 0, 2, ends="[]")
        for name in ("pi_cluster_sd", "feticide_cluster_sd"):
            check_number(name, getattr(self, name), 0, 0.5, ends="[]")
        for name in ("size_trend", "son_trend", "pi_trend", "marriage_trend"):
            check_number(name, getattr(self, name), -3, 3, ends="[]")
        check_number("steady_years", self.steady_years, 0, _TREND_YEARS, ends="[]")
        check_number("pi_spread", self.pi_spread, 0, 1.5, ends="[]")
        check_number("failure", self.failure, 0, 1, ends="[]")
        check_number("sterility_hazard", self.sterility_hazard)
        check_number("sterility_slope", self.sterility_slope, -1, 1, ends="[]")
        if self.giving_up_age is not None:
            check_number("giving_up_age", self.giving_up_age, 15, 70, ends="[]")
        check_number("giving_up_spread", self.giving_up_spread, 0, 20, ends="(]")
        check_number("male_share", self.male_share, 0, 1, ends="()")
        if not isinstance(self.marriage, MarriageSchedule):
            raise InputError("marriage must be a MarriageSchedule, such as MarriageSchedule(mean=19, sd=3).")
        as_mixture(self.rules)
        feticide_by_class(self.feticide)

    @property
    def mixture(self) -> Mixture:
        """`rules` as a `Mixture`."""
        return as_mixture(self.rules)

    def beta(self, age: ArrayLike) -> Array:
        """β, the share of women who are not sterile, at an exact age in years.

        Parameters
        ----------
        age : float or array
            Exact ages in years.

        Returns
        -------
        array
            One value for each age.
        """
        return gompertz(age, self.beta_15, self.sterility_hazard, self.sterility_slope)

    def by_state(self, states: int = 4) -> pd.DataFrame:
        """Each state's `pi`, `pi_first` and δ in each class of family. It does not depend on any seed.

        States are equally large. Their δ rises from the first to the last, and their π falls.

        Parameters
        ----------
        states : int
            How many states.

        Returns
        -------
        DataFrame
            A row for each state.
        """
        states = check_count("states", states, 1, MAX_GROUPS)
        z = special.ndtri((np.arange(states) + 0.5) / states)
        z /= z.std() or 1
        pace, selection = (np.exp(sd * z) for sd in (-self.pi_state_sd, self.feticide_state_sd))
        delta = np.outer(selection / selection.mean(), feticide_by_class(self.feticide))
        if delta.max() * (1 + np.sqrt(3) * self.feticide_cluster_sd) >= 1:
            raise InputError("δ would reach 1 somewhere. Lower feticide, or its variation between places.")
        names = [f"State {number:0{len(str(states))}}" for number in range(1, states + 1)]
        values = np.column_stack([np.outer(pace / pace.mean(), [self.pi, self.pi_first]), delta])
        return pd.DataFrame(values, pd.Index(names, name="state"), ["pi", "pi_first", *CLASSES])

    def population(self, states: int = 4, *, women: int = 1_000_000, seed: int = 0) -> pd.DataFrame:
        """What follows from the parameters, in each state and in `all`, by simulating many women.

        `completed_family_size` is births by 50 per woman, married or not, under the recent habits. `delta` is the
        share of all the female fetuses so far that were aborted, among women of the ages that a survey finds.

        Parameters
        ----------
        states : int
            How many states.
        women, seed : int
            The size and the seed of the simulation.

        Returns
        -------
        DataFrame
            A row for each state, and one for all.
        """
        from fitfert.forward.kernel import GIRL, MISSING

        sample = _sample(self, women, states, 1, seed)

        def count(who: histories.SimulatedWomen) -> Array:
            found = histories.events(_tables(self), who, self.mixture.rules)
            cell = 3 * sample.state[found.woman] + found.kind
            totals = np.bincount(cell, sample.weight[found.woman], 3 * states).reshape(states, 3)
            return np.vstack([totals / sample.weight.sum() * states, totals.sum(0) / sample.weight.sum()])

        marriage = np.searchsorted(self.marriage.married_by(AGE + 1 / 12), sample.marriage_quantile, "right")
        lifelong = sample.women._replace(marriage=marriage, end=np.full(women, MONTHS - 1), today=0 * marriage)
        so_far, final = count(sample.women), count(lifelong)
        columns = {
            "completed_family_size": final.sum(axis=1) - final[:, MISSING],
            "delta": so_far[:, MISSING] / (so_far[:, MISSING] + so_far[:, GIRL]),
        }
        return pd.DataFrame(columns, pd.Index([*self.by_state(states).index, "all"], name="state"))


class _Sample(NamedTuple):
    women: histories.SimulatedWomen
    cluster: Array
    state: Array
    urban: Array
    weight: Array
    marriage_quantile: Array


def _decades_back(flat_years: float) -> Array:
    """For each month before the interview, the decades by which a trend has moved back from its recent value."""
    return np.maximum(np.arange(12 * _TREND_YEARS + 1) / 12 - flat_years, 0) / 10


def _past_shares(truth: SyntheticTruth) -> Array | None:
    """The rules' shares in villages and towns, in each month before the interview."""
    if not truth.size_trend and not truth.son_trend:
        return None
    tilts = -np.outer(_decades_back(truth.steady_years), [truth.size_trend, truth.son_trend])
    order, limits = _limits_by_residence(
        truth, tilted(np.array(truth.mixture.shares), tilts, rule_traits(truth.mixture.rules))
    )
    return np.diff(limits, prepend=0, append=1)[..., np.argsort(order)]


def _marriage_months(truth: SyntheticTruth, quantile: Array, age: Array) -> Array:
    """Each woman's month of marriage, when she marries at the rates of each date. `age` is that at interview."""
    schedule = truth.marriage
    if not truth.marriage_trend:
        return np.searchsorted(schedule.married_by(AGE + 1 / 12), quantile, "right")
    means = schedule.mean - truth.marriage_trend * _decades_back(_MARRIAGE_FLAT_YEARS)
    single = 1 - schedule.ever * coale_mcneil(AGE + 1 / 12, means[:, None], schedule.sd)
    hazards, months = -np.diff(np.log(np.maximum(single, 1e-12)), prepend=0), np.arange(MONTHS)
    found = np.zeros(len(age), np.int64)
    for now, rows in pd.Series(age).groupby(age).indices.items():
        own = hazards[np.clip(now - months, 0, len(hazards) - 1), months]
        found[rows] = np.searchsorted(-np.expm1(-own.cumsum()), quantile[rows], "right")
    return found


def _tables(truth: SyntheticTruth) -> histories.KernelTables:
    return histories.tables(
        fecundability=truth.pi,
        first_fecundability=truth.pi_first,
        girl_ratio=truth.girl_ratio,
        fecund=truth.beta(AGE),
        willing=1
        if truth.giving_up_age is None
        else special.expit((truth.giving_up_age - AGE) / truth.giving_up_spread),
        rest=[gamma_rest(truth.rest_mean, truth.rest_shape)],
        dead_by=np.outer([truth.girl_mortality, truth.boy_mortality], UNDER_FIVE_PATTERN),
        male_share=truth.male_share,
        resume=True,
        foresight=truth.foresight,
        failure_rate=truth.failure,
        past_pace=np.exp(-truth.pi_trend * _decades_back(truth.steady_years)),
        past_shares=_past_shares(truth),
    )


def _limits_by_residence(truth: SyntheticTruth, shares: Array) -> tuple[Array, Array]:
    """The rules in order of size, and their running shares in villages and in towns (a new first axis).

    Towns lean to small rules, and villages make up for it.
    """
    order = np.argsort([rule.size or np.inf for rule in truth.mixture.rules], kind="stable")
    limits = np.cumsum(shares[..., order], axis=-1)[..., :-1]
    lean = truth.urban_contrast * limits * (1 - limits)
    return order, np.array([limits + k * lean for k in (-_URBAN / (1 - _URBAN), 1)])


def _rule_by_residence(truth: SyntheticTruth, urban: Array, u: Array) -> Array:
    """Each woman's rule under the recent shares, from a uniform number."""
    order, limits = _limits_by_residence(truth, np.array(truth.mixture.shares))
    rural, town = (np.searchsorted(x, u, "right") for x in limits)
    return np.asarray(order[np.where(urban, town, rural)])


def _sample(truth: SyntheticTruth, women: int, states: int, cluster_size: int, seed: int) -> _Sample:
    places = truth.by_state(states)
    count = check_count("women", women, 4 * len(places), limits.WOMEN)
    size = check_count("cluster_size", cluster_size)
    rng = np.random.default_rng(check_count("seed", seed, 0))
    strata = 2 * len(places)
    clusters = max(round(count / size), 2 * strata)
    cluster = np.arange(count) * clusters // count
    stratum = cluster * strata // clusters
    state, urban = stratum // 2, stratum % 2 == 1
    weight = rng.lognormal(0, _WEIGHT_SD, clusters)[cluster]
    weight *= np.where(urban, _URBAN, 1 - _URBAN) / np.bincount(stratum, weight)[stratum]
    sharing = float(np.sqrt(truth.clustering))

    def uniform() -> Array:
        return np.where(rng.random(count) < sharing, rng.random(clusters)[cluster], rng.random(count))

    def variation(sd: float) -> Array:
        return np.asarray(1 + sd * np.sqrt(3) * rng.uniform(-1, 1, clusters)[cluster])

    keys, shared_keys = histories.random_keys(rng, count), histories.random_keys(rng, clusters)[cluster]
    quantile, age = uniform(), interview_months(rng, count)
    who = histories.SimulatedWomen(
        keys=keys,
        shared_keys=shared_keys,
        sharing=sharing,
        marriage=_marriage_months(truth, quantile, age),
        end=age,
        rule=_rule_by_residence(truth, urban, uniform()),
        pace=places["pi"].to_numpy()[state] / truth.pi * variation(truth.pi_cluster_sd),
        feticide=places[list(CLASSES)].to_numpy()[state] * variation(truth.feticide_cluster_sd)[:, None],
        conceived=np.zeros(count, bool),
        today=age,
        place=urban.astype(np.int64),
    )
    who = who._replace(pace=who.pace * np.exp(truth.pi_spread * special.ndtri(uniform())))
    return _Sample(who, cluster, state, urban, weight / weight.mean(), quantile)


def synthetic_survey(
    women: int = 8000, *, states: int = 4, seed: int = 0, truth: SyntheticTruth | None = None, cluster_size: int = 25
) -> Survey:
    """Simulate a survey of women aged 15-49 from a known population. No real person is in it.

    The strata are the towns and the villages of each state, and towns are oversampled. A woman states the
    smallest family that meets her rule as her ideal, and gives no number if she follows none.

    Parameters
    ----------
    women : int
        The sample size, single women included.
    states : int
        How many states. They and `residence` are the survey's groups.
    seed : int
        The same seed gives the same survey.
    truth : SyntheticTruth, optional
        The population. The default is `SyntheticTruth.changing()`, which has falling fertility, son preference,
        selective abortion that differs by state, and faster conception after a girl.
    cluster_size : int
        About how many women there are in a cluster.

    Returns
    -------
    Survey
        With weights, clusters, strata and stated ideals.

    Examples
    --------
    >>> survey = synthetic_survey(2000, truth=SyntheticTruth(pi=0.6, rules="2C=0.5,2S=0.5"))
    >>> len(survey), list(survey.groups)
    (2000, ['state', 'residence'])
    """
    truth = truth or SyntheticTruth.changing()
    sample = _sample(truth, women, states, cluster_size, seed)
    rules = truth.mixture.rules
    found = histories.events(_tables(truth), sample.women, rules)
    table, births = interview(sample.women, found, INTERVIEW_CMC + sample.cluster % 12)
    table["weight"] = sample.weight
    ideals = np.array([[r.sons, r.daughters, r.size - r.sons - r.daughters] for r in rules], float)
    ideals[ideals.sum(axis=1) == 0] = np.nan
    table[["ideal_sons", "ideal_daughters", "ideal_either"]] = ideals[sample.women.rule]
    groups = {
        "state": pd.Categorical.from_codes(sample.state, truth.by_state(states).index.to_list()),
        "residence": pd.Categorical.from_codes(1 - sample.urban, ["urban", "rural"]),
    }
    return Survey(
        table,
        births,
        Design.of(len(table), sample.cluster, 2 * sample.state + sample.urban),
        pd.DataFrame(groups),
        name="synthetic survey",
        notes=(
            Note(f"Synthetic data (seed {seed}): simulated women, who describe no real population.", "synthetic"),
            "The sample is weighted and clustered, and its strata are state by residence.",
        ),
    )
