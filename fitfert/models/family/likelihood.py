"""The family-building likelihood: a sum over women, each of whose terms is a short recursion over her spells."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fitfert.core.arrays import Array
from fitfert.forward.allowance import Allowance
from fitfert.inference.blocks import fix, parameters_of, share_sets
from fitfert.inference.chi_square import Comparison
from fitfert.inference.estimates import Estimates
from fitfert.inference.likelihood import Likelihood, forward_steps, parameter_jacobian
from fitfert.inference.optimiser import Maximum, climb
from fitfert.inference.ties import equivalent_solutions
from fitfert.models.family import findings
from fitfert.models.family.checks import Checks
from fitfert.models.family.children import ChildLikelihood, TwinLikelihood, sex_likelihood
from fitfert.models.family.data import FamilyData
from fitfert.models.family.direct_checks import DirectChecks
from fitfert.models.family.headline import HeadlineFigures
from fitfert.models.family.premarital import LEAST_CONCEPTIONS, PremaritalLikelihood
from fitfert.models.family.recursion import FECUND, WILLING, Recursion, Tables
from fitfert.models.family.specification import FamilySpecification
from fitfert.models.family.stand_in import STAND_IN_WOMEN, StandIn
from fitfert.models.family.trend import standardised_steps
from fitfert.models.feticide.sexes import omission_warnings
from fitfert.models.marriage.model import MarriageLikelihood, recent_years
from fitfert.survey.data import Survey

_ROUGH_WOMEN, _START_WOMEN = 3_000, 10_000
_MOST_STARTS = 3


class FamilyLikelihood(Likelihood):
    stand_in: StandIn | None = None

    def __init__(
        self,
        survey: Survey,
        spec: FamilySpecification,
        fixed: Mapping[str, float],
        cohort: tuple[int, int] | None,
        unions: str,
    ) -> None:
        self.spec, self.design, self.survey, self._cohort = spec, survey.design, survey, cohort
        self.parameters = fix(parameters_of(*spec.blocks), fixed)
        self.derived, self.curved = parameters_of(*spec.shares_at_knots[1:]), bool(spec.trend.names)
        self.data = FamilyData(survey, spec, cohort, unions)
        self.thin, self.notes, self.warnings = self.data.check(self.parameters)
        self.recursion = self.data.recursion()
        self._latest_scores: tuple[Array, Array, Array] | None = None
        self._headline: HeadlineFigures | None = None
        self._add_sides(fixed)

    def _add_sides(self, fixed: Mapping[str, float]) -> None:
        survey, spec, children = self.survey, self.spec, self.data.histories.children
        years = recent_years(survey) if "recent" in spec.additions else None
        latest = children.recent & children.last_round if years else np.ones(len(children), bool)
        trend = {"latest", "trend", "recent"} <= set(spec.additions)
        self.sides = (
            ChildLikelihood(survey.design, children, latest, fixed, trend and not spec.natural),
            MarriageLikelihood(survey, fixed, years),
        )
        if "twins" in spec.additions:
            self.sides += (TwinLikelihood(survey.design, children, fixed),)
        if "premarital" in spec.additions and survey.sample != "ever_married":
            premarital = PremaritalLikelihood(survey, years or 40, fixed)
            if years and premarital.conceptions < 5 * LEAST_CONCEPTIONS:
                premarital = PremaritalLikelihood(survey, 2 * years, fixed)
            self.sides += (premarital,)
        if spec.natural:
            sexes, self.given = sex_likelihood(survey.design, children, spec.natural, fixed, trend)
            self.sides = (sexes, *self.sides)
            self.warnings += tuple(omission_warnings(survey, spec.natural))

    def tables(self, theta: Array) -> Tables:
        values = self.values(theta)
        return self.data.tables(values, self.spec.trend.shares(self.spec.shares.columns(values), values))[0]

    @property
    def observations(self) -> float:
        return float(self.recursion.spells.weight.sum())

    @property
    def data_key(self) -> Array:
        spells = self.recursion.spells
        terms = len(spells) + np.count_nonzero(self.data.report[self.recursion.last])
        return np.array([terms, spells.weight @ spells.window, spells.weight @ self.data.length])

    def value(self, theta: Array) -> float:
        if self.stand_in:
            return self.stand_in.value_and_derivatives(self.tables(theta))[0]
        return float(self.recursion.weight @ self.recursion.by_woman(self.tables(theta)))

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        """By the chain rule, from the women back to f, W and β, and from those to the parameters."""
        spec, values = self.spec, self.values(theta)
        recent = spec.shares.columns(values)
        tables, series = self.data.tables(values, spec.trend.shares(recent, values))
        value, by = (self.stand_in or self.recursion).value_and_derivatives(tables)
        by_shares = by.going_on.reshape(len(by.going_on), -1) @ self.data.unmet.reshape(-1, len(recent))
        by_recent, gradient = spec.trend.share_gradient(recent, values, by_shares)
        gradient |= spec.shares.named(by_recent) | series.gradient(by.series)
        gradient |= spec.sterility.gradient(values, by.able[FECUND:].sum(axis=0))
        gradient |= spec.giving_up.gradient(values, by.able[WILLING])
        return value, self.vector(gradient | spec.sterilisation.gradient(values, by.reports))

    def cluster_values(self, theta: Array) -> Array:
        assert self.design is not None
        values = self.recursion.weight * self.recursion.by_woman(self.tables(theta))
        return np.bincount(self.design.cluster[self.recursion.woman], values, self.design.clusters)

    @property
    def costly(self) -> bool:
        return len(self.recursion.woman) > 2 * STAND_IN_WOMEN

    @cached_property
    def _many_women(self) -> Recursion:
        return self.data.recursion(STAND_IN_WOMEN)

    def near(self, theta: Array) -> Likelihood:
        if not self.costly:
            return self
        near = copy.copy(self)
        near.stand_in = StandIn(self.recursion, self._many_women, self.tables(theta))
        return near

    def scores(self, theta: Array) -> Array:
        return self._scores(theta)[0]

    def least_information(self, theta: Array) -> Array | None:
        """Half of Σ w s s' over the women's scores s. If the model is true, the whole sum estimates the information.

        The trend multiplies shares that may be 0, and the observed curvature along those is mostly noise.
        """
        return self._scores(theta)[1] / 2 if self.spec.trend.names else None

    def _scores(self, theta: Array) -> tuple[Array, Array]:
        """The clusters' scores, and Σ w s s'. The latest are kept, since both come from one pass."""
        if self._latest_scores is None or not np.array_equal(self._latest_scores[0], theta):
            assert self.design is not None
            recursion, women = self.recursion, np.arange(len(self.recursion.woman))
            by_cluster = self.design.tally(recursion.woman, women, recursion.weight, len(women))
            here, steps = recursion.by_woman(self.tables(theta)), forward_steps(theta, self.parameters)
            # Taken one parameter at a time, and kept in single precision, the scores hold a quarter of the memory.
            scores = np.zeros((len(theta), len(women)), np.float32)
            totals = np.zeros((self.design.clusters, len(theta)))
            root = np.sqrt(recursion.weight)
            for i in np.flatnonzero(steps):
                moved = theta.copy()
                moved[i] += steps[i]
                score = (recursion.by_woman(self.tables(moved)) - here) / steps[i]
                scores[i], totals[:, i] = score * root, by_cluster @ score
            blocks = (x.astype(float) for x in np.array_split(scores, 1 + len(women) // _START_WOMEN, axis=1))
            self._latest_scores = theta.copy(), totals, np.sum([x @ x.T for x in blocks], axis=0)
        return self._latest_scores[1:]

    @cached_property
    def some_women(self) -> Recursion:
        """A few thousand of the women, weighted up, for what is needed only roughly."""
        return self.data.recursion(_ROUGH_WOMEN) if len(self.recursion.woman) > _ROUGH_WOMEN else self.recursion

    def rough_information(self, theta: Array) -> Array:
        scores = parameter_jacobian(lambda x: self.some_women.by_woman(self.tables(x)), theta, self.parameters)
        penalty = self.penalty(theta)[1] * self.free
        return np.asarray(scores * self.some_women.weight @ scores.T + penalty.T @ penalty)

    @cached_property
    def _steps(self) -> Array:
        return standardised_steps(self.spec.trend.walks, self.names)

    def penalty(self, theta: Array) -> tuple[Array, Array]:
        if not self.spec.additions:
            return super().penalty(theta)
        excess, by_sterility = self.spec.sterility.penalty(self.values(theta))
        derivatives = np.zeros((len(excess), len(theta)))
        derivatives[:, [self.names.index(name) for name in self.spec.sterility.names]] = by_sterility
        gaps, by_gaps = super().penalty(theta)
        return np.concatenate([self._steps @ theta, excess, gaps]), np.vstack([self._steps, derivatives, by_gaps])

    def derive(self, theta: Array) -> Array:
        values = dict(zip(self.names, theta.T, strict=False))
        shares = self.spec.trend.shares(self.spec.shares.columns(values), values)
        return shares[..., 1:, :].reshape(*theta.shape[:-1], -1)

    def start(self) -> Array:
        """In a large survey, the maximum for some of its women."""
        women = len(self.recursion.woman)
        if women < 3 * _START_WOMEN:
            return super().start()
        fewer = copy.copy(self)
        fewer.some_women = self.some_women
        fewer.recursion = self._many_women if self.costly else self.data.recursion(_START_WOMEN)
        return climb(fewer, super().start())

    def other_starts(self, theta: Array) -> list[Array]:
        """The other ends of the ties, and the opposite trend in son preference.

        The basic model's trend breaks a tie by its form alone, and can leave a maximum at each end. And where few
        couples ask for sons, their share can as well be small and falling as small and rising.
        """
        if not self.spec.trend.size.names:
            return []
        starts = []
        if not self.spec.trend.free:
            ties = Maximum(self, theta).ties(self.free)
            ends = [point for point, _ in equivalent_solutions(theta, np.eye(len(theta)), ties)[1:]]
            starts = [point for point in ends if np.abs(point - theta).max() > 0.005][:_MOST_STARTS]
        turned = np.isin(self.names, self.spec.trend.son.names) & self.free
        if turned.any():
            shares = share_sets(self.parameters)[0]
            starts.append(np.where(turned, -theta, np.where(shares, (theta + super().start()) / 2, theta)))
        return starts

    def share_sums(self) -> Array:
        return self.data.share_sums

    def lean(self) -> Array | None:
        """Where couples follow no rules, the effect of sex preference is nearest to that of the smallest wishes."""
        if (wanted := self.spec.wanted) is None:
            return None
        return self.vector(dict.fromkeys(self.names, 0.0) | self.spec.shares.named(wanted))

    def kept(self, estimates: Estimates) -> Estimates:
        return self.spec.distinct(estimates)

    def headline(self, estimates: Estimates) -> HeadlineFigures:
        """The latest is kept, since the allowance, the rows and the warnings all need it."""
        if self._headline is None or not np.array_equal(self._headline.centre, estimates.centre):
            self._headline = HeadlineFigures(self, self.kept(estimates))
        return self._headline

    def allowance(self, estimates: Estimates) -> Allowance | None:
        return self.headline(estimates).allowance() if "allowance" in self.spec.additions else None

    @cached_property
    def direct_checks(self) -> DirectChecks:
        return DirectChecks(self.survey, all_marriages=self._cohort is None)

    def compare(self, theta: Array) -> Comparison:
        return Checks(self).compare(theta)

    def rows(self, estimates: Estimates) -> list[dict[str, Any]]:
        return findings.rows(self, estimates)

    def curves(self, estimates: Estimates) -> list[dict[str, Any]]:
        return findings.curves(self, estimates)

    def doubtful(self, estimates: Estimates) -> list[str]:
        return [*findings.implausible(self.spec, estimates), *self.headline(estimates).gaps()]
