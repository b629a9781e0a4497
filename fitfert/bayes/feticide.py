"""The posterior of δ in the strata that divide each group's births, and of their total.

The parameter is η = log(1 − δ), so δ may be negative. Pooled, it is a stratum's typical value, plus an effect that
all of a group's strata share, plus a departure of its own. As in `pooling`, NUTS moves in coordinates that a normal
approximation would make standard, and the exact density is evaluated where they lead.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from scipy import special

from fitfert.bayes.nuts import nuts
from fitfert.bayes.options import Sampling
from fitfert.bayes.plan import Findings, GroupPosterior, Predictive, Run, by_column, flat, pooling_note
from fitfert.bayes.reported import rows_and_draws
from fitfert.bayes.space import normal_logp, softplus
from fitfert.core.arrays import Array
from fitfert.core.composition import natural_share
from fitfert.core.confidence_intervals import Z_95
from fitfert.core.draws import Drawn
from fitfert.core.errors import InputError
from fitfert.core.note import Note
from fitfert.forward.sex_ratio import feticide_rate, male_share_alive
from fitfert.inference import chi_square
from fitfert.inference.blocks import check_names
from fitfert.inference.estimates import Estimates
from fitfert.inference.estimation import GroupFit
from fitfert.inference.scales import prior_range
from fitfert.models.feticide.binomial import RATIOS, shows_sensitivity
from fitfert.models.feticide.model import Feticide
from fitfert.models.feticide.strata import Strata, label

_PRIOR = (-2, 2 / 3)


def _counted(strata: Strata) -> Strata:
    if np.isnan(strata.size).any():
        raise InputError("A posterior needs the number of births in every row. Give it in a column n.")
    return strata.usable()


def _sampled(strata: Strata, is_table: bool) -> Array:
    """Which strata have a δ of their own: the distinct ones, and a table's totals unless one is just their sum."""
    if not is_table:
        return strata.distinct
    counts, totals = np.column_stack([strata.weight, strata.weight * strata.share]), ~strata.distinct
    adds_up = np.allclose(counts[totals], counts[strata.distinct].sum(axis=0), rtol=0, atol=0.5)
    if adds_up and totals.sum() == 1 and np.ptp(strata.survival) == 0:
        return strata.distinct
    return np.ones(len(strata.keys), bool)


def _design_effects(strata: Strata) -> Array:
    """Each stratum's weight per effective birth: at least its own, the whole group's, and a simple sample's.

    The group's allows for clusters in which δ is high in every stratum at once.
    """
    effect, whole = strata.weight / strata.size, [key == {"term": "delta", "earlier": "all"} for key in strata.keys]
    return np.asarray(np.fmax(np.maximum(effect, effect[whole].max(initial=0)), strata.weight / strata.births))


def _cells(strata: Strata, share: Array) -> chi_square.Comparison:
    """The boys in each distinct stratum, given the draws of their share."""
    parts = strata[strata.distinct]
    counts = parts.weight * parts.share, parts.weight * share.mean(axis=0), parts.weight
    return chi_square.Comparison(["boys"] * len(parts.labels), parts.labels, *counts, np.asarray, binomial=("boys",))


def _replicated(strata: Strata, share: Array, rng: np.random.Generator) -> Array:
    weight = strata.weight[strata.distinct]
    size = np.maximum((weight / _design_effects(strata)[strata.distinct]).round(), 1).astype(int)
    return np.asarray(rng.binomial(size, share) / size * weight)


class FeticidePlan:
    def __init__(self, model: Feticide, options: Sampling) -> None:
        if model.covariates or model.numeric:
            raise InputError("Covariates belong to the likelihood fit. For a posterior, pool their groups with --by.")
        if options.loo and model.survey is not None:
            raise InputError("δ is sampled from the totals of each class of births, not by cluster. Leave out loo.")
        self._options, self._by, self._ratio = options, model.by, model.natural_ratio
        self._groups, self.failures = model.each_group(_counted, model.builders())
        self._pooled = options.pool and len(self._groups.keys() - set(model.total_groups)) > 1
        check_names("priors", options.priors, ["delta"])
        self._range = prior_range("delta", options.priors.get("delta", _PRIOR), -np.inf, 1)
        high, low = np.log1p(-np.array(self._range))
        self._mean, self._sd = (high + low) / 2, (high - low) / (2 * Z_95)
        self._odds = np.log(self._ratio / 100)

        self._sampled = {group: _sampled(strata, model.survey is None) for group, strata in self._groups.items()}
        parts = {group: strata[self._sampled[group]] for group, strata in self._groups.items()}
        self._labels = list(dict.fromkeys(name for part in parts.values() for name in part.labels))
        self._columns = {group: [self._labels.index(name) for name in part.labels] for group, part in parts.items()}
        # A stratum that a group lacks has no births, and so changes nothing.
        table = np.zeros((4, len(parts), len(self._labels)))
        # A total repeats other rows' births, so it takes no part in the pooling.
        self._apart = np.zeros(table.shape[1:], bool)
        for row, (group, part) in enumerate(parts.items()):
            self._apart[row, self._columns[group]] = ~part.distinct | (group in model.total_groups)
            temper = 1 / _design_effects(self._groups[group])[self._sampled[group]]
            table[:, row, self._columns[group]] = (
                part.weight * part.share,
                part.weight * (1 - part.share),
                np.log(part.survival),
                temper,
            )
        self._boys, self._girls, self._survival, self._temper = table

    def _log_likelihood(self, eta: Any, odds: Any, softplus: Any = pt.softplus) -> Any:
        logit = odds + self._survival - eta
        return -self._boys * softplus(-logit) - self._girls * softplus(logit)

    def _hierarchy(self, estimate: Any, own: Array) -> tuple[Any, Any]:
        """Add the pooling to the current model, and return the mean and deviation of each η given it."""
        scale, shares = self._options.between_groups * self._sd, len(self._labels) > 1
        sd = pm.HalfNormal("between_sd", scale, dims="stratum", initval=np.full(len(self._labels), scale / 2))
        common = pm.HalfNormal("shared_sd", scale, initval=scale / 2) if shares else pt.zeros(())
        weight = own / (1 + own * sd**2)
        damping = common**2 / (1 + common**2 * weight.sum(axis=1))
        # The groups' effects blur the strata's typical values together, so those need their full covariance.
        precision = pt.diag(weight.sum(axis=0) + self._sd**-2) - (weight.T * damping) @ weight
        pull = (weight * (estimate - (damping * (weight * estimate).sum(axis=1))[:, None])).sum(axis=0)
        root = pt.linalg.cholesky(precision)
        noise = pm.Flat("typical_standardised", dims="stratum")
        shifted = pt.linalg.solve_triangular(root, pull + self._mean / self._sd**2, lower=True) + noise
        typical = pm.Deterministic("typical", pt.linalg.solve_triangular(root.T, shifted, lower=False), dims="stratum")
        prior, mean = normal_logp(typical - self._mean, self._sd, pt.log).sum() - pt.log(pt.diag(root)).sum(), typical
        if shares:
            effect = damping * (weight * (estimate - typical)).sum(axis=1)
            effect += pt.sqrt(damping) * pm.Flat("shared_standardised", dims="group")
            prior += (normal_logp(effect, common, pt.log) + pt.log(damping) / 2).sum()
            mean = typical + effect[:, None]
        pm.Potential("hierarchy", prior)
        return mean, sd

    def models(self) -> dict[str | None, Any]:
        options, groups = self._options, [str(group or "all") for group in self._groups]
        boys, girls = (self._temper * x + 0.5 for x in (self._boys, self._girls))
        own = (self._temper > 0) * boys * girls / (boys + girls)
        with pm.Model(coords={"group": groups, "stratum": self._labels}) as model:
            odds = self._odds
            if options.natural_ratio_sd:
                odds = odds + options.natural_ratio_sd / self._ratio * pm.Normal("natural_standardised")
            odds = pm.Deterministic("natural_log_odds", pt.as_tensor_variable(odds))
            estimate = odds + self._survival - np.log(boys / girls)
            # A stratum whose δ may well be 0 tells the hierarchy little.
            z = (self._odds + self._survival - np.log(boys / girls)) * np.sqrt(own)
            heard = own * (special.expit(z**2 / 2 - 4) if options.null_prior else 1)
            mean, sd = self._mean, pt.as_tensor_variable(self._sd)
            if self._pooled:
                mean, sd = self._hierarchy(estimate, heard * ~self._apart)
                if self._apart.any():
                    mean, sd = pt.where(self._apart, self._mean, mean), pt.where(self._apart, self._sd, sd)
            variance, noise = 1 / (own + sd**-2), pm.Flat("standardised", dims=("group", "stratum"))
            # The departure is kept apart from the mean, since a tiny one would not survive being added to it.
            departure = variance * own * (estimate - mean) + pt.sqrt(variance) * noise
            eta = pm.Deterministic("log_kept", mean + departure, dims=("group", "stratum"))
            prior = normal_logp(departure, sd, pt.log) + pt.log(variance) / 2
            likelihood = self._log_likelihood(eta, odds)
            if options.null_prior:
                # Where δ is 0 its coordinate is unused. Giving it a standard normal there, which is nearly
                # what it has otherwise, lets the two cases be summed with no second mode for NUTS to miss.
                null = self._temper * self._log_likelihood(0, odds) + normal_logp(noise, 1)
                null, other = null + special.logit(options.null_prior), prior + self._temper * likelihood
                pm.Potential("mixture", (pt.maximum(null, other) + pt.softplus(-abs(null - other))).sum())
                pm.Deterministic("null_chance", pt.sigmoid(null - other), dims=("group", "stratum"))
            else:
                pm.Potential("prior", prior.sum())
                pm.Potential("likelihood", likelihood.sum())
                pm.Potential("design_adjustment", ((self._temper - 1) * likelihood).sum())
        return {None: model}

    def notes(self) -> list[str]:
        options = self._options
        notes: list[str] = [
            Note(
                f"Prior: δ from {self._range[0]:.3g} to {self._range[1]:.3g} with probability 95%, normal in log(1 − "
                "δ). probability is the posterior chance that δ > 0. Birth orders, compositions and periods overlap "
                "these categories, and are given by the likelihood fit alone.",
                "prior",
            )
        ]
        if self._pooled:
            notes.append(pooling_note(self._by, options.between_groups))
        if options.natural_ratio_sd:
            notes.append(f"The natural ratio is uncertain, with a prior deviation of {options.natural_ratio_sd:g}.")
        if options.null_prior:
            notes.append(
                f"Each category's δ is exactly 0 with prior chance {options.null_prior:g}; null_probability is its "
                "posterior chance."
            )
        if next(iter(self._groups.values())).design is not None:
            notes.append(
                Note(
                    "Design: each category's weighted births are divided by its design effect or its group's, "
                    "whichever is larger.",
                    "prior",
                )
            )
        return notes

    def sample(self, rng: np.random.Generator) -> Findings:
        options = self._options
        data, statistics = nuts(self.models()[None], options, int(rng.integers(2**31)))
        eta, odds = flat(data["log_kept"]), flat(data["natural_log_odds"])
        monitored = [eta.reshape(len(eta), -1)]
        if options.null_prior:
            eta = np.where(rng.random(eta.shape) < flat(data["null_chance"]), 0, eta)
        shared, shared_log_prior = self._shared(data)
        monitored += [x.values for x in shared]

        # To scale the groups' distribution about the typical δ would change the model, so that is no stated prior.
        log_priors = np.where(eta == 0, 0, normal_logp(eta - self._mean, self._sd)) * (self._apart | (not self._pooled))
        if options.null_prior:
            log_priors += np.where(eta == 0, np.log(options.null_prior), np.log1p(-options.null_prior))
        log_likelihoods = self._temper * self._log_likelihood(eta, odds[:, None, None], softplus)
        prior_eta, prior_odds = self._from_prior(options.draws, rng)
        groups = {}
        for i, (group, strata) in enumerate(self._groups.items()):
            estimates, share = self._estimates(group, eta[:, i], odds)
            from_prior, prior_share = self._estimates(group, prior_eta, prior_odds)
            rows, posterior = rows_and_draws(partial(self._rows, strata), estimates, rng)
            prior = rows_and_draws(partial(self._rows, strata), from_prior, rng)[1]
            cells, replicated = _cells(strata, share), _replicated(strata, share, rng)
            test = chi_square.predictive_result(cells, cells.base * share, replicated)
            groups[group] = GroupPosterior(
                GroupFit(rows, estimates, test, strata.notes, strata.warnings),
                posterior,
                prior,
                Predictive(cells, np.arange(options.draws), _replicated(strata, prior_share, rng), replicated),
                log_priors[:, i, self._columns[group]].sum(axis=1),
                log_likelihoods[:, i].sum(axis=1),
                self._pointwise(i, eta[:, i], odds) if strata.design is None else None,
            )
        return Findings(groups, [Run.of_nuts(statistics)], np.column_stack(monitored), shared, shared_log_prior)

    def _shared(self, data: xr.Dataset) -> tuple[list[Drawn], Array]:
        """What the groups have in common, and the log density of its priors."""
        options, scale = self._options, self._options.between_groups * self._sd
        shared, log_prior = [], np.zeros(options.count)
        if self._pooled:
            for term, mean, sd in (("typical", self._mean, self._sd), ("between_sd", 0, scale)):
                shared += by_column(term, "stratum", self._labels, flat(data[term]))
                log_prior += normal_logp(flat(data[term]) - mean, sd).sum(axis=1)
            log_prior += np.log(flat(data["between_sd"])).sum(axis=1)  # as a density of the log, as in `pooling`
        if "shared_sd" in data:
            shared.append(Drawn("shared_sd", {}, values := flat(data["shared_sd"])))
            log_prior += normal_logp(values, scale) + np.log(values)
        if options.natural_ratio_sd:
            shared.append(Drawn("natural_log_odds", {}, values := flat(data["natural_log_odds"])))
            log_prior += normal_logp(values - self._odds, options.natural_ratio_sd / self._ratio)
        return shared, log_prior

    def _pointwise(self, row: int, eta: Array, odds: Array) -> tuple[Array, Array]:
        """A group's boys and girls in each stratum, and the log-likelihood of one of them."""
        logit = odds[:, None] + self._survival[row] - eta
        counts = (np.array([self._boys[row], self._girls[row]]) * ~self._apart[row]).ravel()
        return counts[counts > 0], special.log_expit(np.hstack([logit, -logit]))[:, counts > 0]

    def _estimates(self, group: str | None, eta: Array, odds: Array) -> tuple[Estimates, Array]:
        """The draws of each δ, and those of the share of boys in each distinct stratum."""
        strata, natural = self._groups[group], special.expit(odds)
        sampled, delta = strata[self._sampled[group]], -np.expm1(eta[:, self._columns[group]]) + 0.0
        columns = dict(zip(sampled.labels, delta.T, strict=True))
        parts, delta = strata[strata.distinct], delta[:, sampled.distinct]
        share = male_share_alive(natural[:, None], delta, parts.survival)
        totals = [
            key
            for key, own in zip(strata.keys, self._sampled[group], strict=True)
            if key["term"] == "delta" and not own
        ]
        if len(totals) == 1:  # girls are missing in proportion to the boys born
            boys = parts.weight * share / parts.survival
            columns[label(totals[0])] = (boys * delta).sum(axis=1) / boys.sum(axis=1)
        names = (*(f"delta[{name}]" for name in columns), "natural")
        return Estimates(names, draws=np.column_stack([*columns.values(), natural])), share

    def _rows(self, strata: Strata, estimates: Estimates) -> list[dict[str, Any]]:
        rows, sensitivity = [], []
        for key, births in zip(strata.keys, strata.births.tolist(), strict=True):
            if key["term"] != "delta" or f"delta[{label(key)}]" not in estimates.names:
                continue
            values = estimates[f"delta[{label(key)}]"]
            rows.append(key | estimates.derived(values) | {"births": births, "probability": float(np.mean(values > 0))})
            rows[-1] |= {"null_probability": float(np.mean(values == 0))} if self._options.null_prior else {}
            for ratio in RATIOS * shows_sensitivity(key, strata):
                moved = feticide_rate(male_share_alive(estimates["natural"], values, 1), natural_share(ratio))
                sensitivity.append(
                    key | {"term": "delta_sensitivity", "natural_ratio": ratio} | estimates.derived(moved)
                )
        return rows + sensitivity

    def _from_prior(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """One group's η in each stratum, and the natural log odds."""
        options, shape = self._options, (count, len(self._labels))
        between = self._pooled * options.between_groups * np.abs(rng.standard_normal((2, *shape)))
        common = (between[1] * rng.standard_normal(shape))[:, :1] * (len(self._labels) > 1)
        eta = self._mean + self._sd * (rng.standard_normal(shape) + between[0] * rng.standard_normal(shape) + common)
        eta *= rng.random(shape) >= options.null_prior
        return eta, self._odds + options.natural_ratio_sd / self._ratio * rng.standard_normal(count)

    def prior(self, rng: np.random.Generator) -> dict[str | None, list[dict[str, Any]]]:
        rows, drawn = {}, self._from_prior(self._options.draws, rng)
        for group, strata in self._groups.items():
            (estimates, shares), parts = self._estimates(group, *drawn), strata[strata.distinct]
            rows[group] = [row for row in self._rows(strata, estimates) if row["term"] == "delta"]
            for key, weight, share, expected in zip(parts.keys, parts.weight, parts.share, shares.T, strict=True):
                numbers = estimates.derived(weight * expected)
                rows[group].append(key | {"term": "expected"} | numbers | {"observed": float(weight * share)})
        return rows
