"""Calibration, coverage and pooling of posteriors: ``python -m benchmarks.bayes_calibration [REPLICATES [PART...]]``.

Simulation-based calibration draws a truth from the prior, data from the truth and then a posterior. If all is
right, the truth's rank among the draws is uniform.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special, stats

import fitfert as ff
from benchmarks import coverage_counts as counts
from benchmarks import coverage_family, coverage_selection
from benchmarks.study import covers, quietly, replicate, report
from fitfert.bayes.density import AdjustedLikelihood
from fitfert.bayes.general import GeneralPlan
from fitfert.bayes.options import Sampling
from fitfert.bayes.summary import over_ties, with_sides
from fitfert.forward.births import cohort_schedules

QUICK = {"chains": 1, "cores": 1, "draws": 400, "tune": 250, "progress": False}
TARGET = "90% or more, clustered and weighted"
GIVING_UP = replace(coverage_family.CHANGING, giving_up_age=41, steady_years=2)
_SEEDS_SEEN = 200
"""Earlier seeds, and those from 1,000, bore on the default model's prior and its adjustment for the design."""
EVERY_RULE = replace(
    coverage_family.STATIONARY,
    rules="1C=0.02,2C=0.25,3C=0.1,4C=0.02,1S=0.03,1S2C=0.2,1S1D=0.1,2S=0.1,2S1D=0.03,2S2D=0.02,none=0.13",
)


def normal_between(rng, low, high, size=None):
    return rng.normal((low + high) / 2, (high - low) / (2 * 1.959964), size)


def uniformity(title, ranks):
    for name, column in ranks.items():
        inside = ((column > 0.025) & (column < 0.975)).mean()
        p_value = stats.chisquare(np.histogram(column, 10, (0, 1))[0]).pvalue
        print(
            f"SBC, {title}, {name}: {len(column)} ranks, uniformity p = {p_value:.2f}, {inside:.1%} inside 95%",
            flush=True,
        )


def count_ranks(seed):
    rng = np.random.default_rng(seed)
    m, alpha = (
        np.exp(normal_between(rng, *np.log([0.1, 4]))),
        special.expit(normal_between(rng, *special.logit([0.3, 0.999]))),
    )
    table = np.bincount(ff.births_in_window(7, m, counts.REST, alpha).rvs(200, random_state=rng))
    draws = ff.SinghYadava(table, 7, counts.REST).sample(seed=seed, **QUICK).draws()
    return {"m": (draws["m"] < m).mean(), "α": (draws["alpha"] < alpha).mean()}


def feticide_ranks(tables):
    """Unpooled rows are independent, so one run samples every replicate."""
    rng = np.random.default_rng(0)
    delta = 1 - np.exp(normal_between(rng, *np.log([1 / 3, 3]), tables))
    boys = rng.binomial(100, 106 / (106 + 100 * (1 - delta)))
    table = pd.DataFrame({"replicate": range(tables), "boys": boys, "girls": 100 - boys})
    draws = ff.Feticide(table).sample(progress=False).draws().filter(like="delta")
    return pd.DataFrame({"δ": (draws.to_numpy() < delta).mean(axis=0)})


def clustered_counts(seed):
    """The chain is longer here, since noise in a short one's limits costs coverage."""
    window = ff.SinghYadava(counts.clustered(seed), 7, counts.REST).sample(seed=seed, **QUICK | {"draws": 1500})
    return {"m": covers(window.row("m"), counts.M), "α": covers(window.row("alpha"), counts.ALPHA)}


def counts_on_a_grid(seed):
    """The same posterior of α, without a chain's noise in its limits. m's prior is flat over this range."""
    likelihood = ff.SinghYadava(counts.clustered(seed), 7, counts.REST).builders()[None]()
    peak, alphas = AdjustedLikelihood.of(likelihood), np.linspace(0.84, 0.99, 151)
    m, alpha = (x.ravel() for x in np.meshgrid(peak.theta[0] + np.linspace(-0.12, 0.12, 21), alphas))
    theta = np.column_stack([m, alpha, np.tile(peak.theta[2:], (len(m), 1))])
    gap, (low, high) = theta - peak.theta, special.logit([0.3, 0.999])
    density = peak.temper * (likelihood.log_cells(theta) @ likelihood.counts) - (gap @ peak.extra * gap).sum(1) / 2
    density += stats.norm.logpdf(special.logit(alpha), (low + high) / 2, (high - low) / 3.919928)
    weight = special.softmax(density - np.log(alpha * (1 - alpha))).reshape(len(alphas), -1).sum(axis=1)
    lower, upper = np.interp([0.025, 0.975], weight.cumsum() - weight / 2, alphas)
    return {"α": lower <= counts.ALPHA <= upper}


def clustered_selection(seed):
    survey = ff.synthetic_survey(seed=seed, truth=replace(coverage_selection.SELECTING, sterility_hazard=0))
    delta = ff.Feticide(survey).sample(seed=seed, **QUICK)
    found = {f"δ after {x}": covers(delta.row("delta", earlier=x), coverage_selection.DELTA[x]) for x in ("F", "FF")}
    ratio = ff.Reconception(survey).sample(seed=seed, approximate=True, **QUICK).row("rho_ratio")
    return found | {"ρ₂/ρ₁, approximate": covers(ratio, coverage_selection.SELECTING.girl_ratio)}


def clustered_family(seed, truth, completed):
    model = ff.FamilyBuilding(ff.synthetic_survey(seed=seed, truth=truth), classic=True)
    return coverage_family.covered(model.sample(seed=seed, approximate=True, **QUICK), truth, completed)


def default_family(seed, completed, effect):
    """The raw draws, with no allowance for the model's error. It leaves out the checks that `sample` would add."""
    seed += _SEEDS_SEEN
    truth, rng = GIVING_UP, np.random.default_rng(seed)
    model = ff.FamilyBuilding(ff.synthetic_survey(seed=seed, truth=truth))
    batch = GeneralPlan(model, Sampling(sampler="importance", draws=150, progress=False)).batches[None]
    sampled, [adjusted] = batch.sample(rng), batch.density.likelihoods
    draws, spec = over_ties(adjusted, with_sides(adjusted, sampled.theta[:, 0], rng), rng), adjusted.likelihood.spec
    process = spec.process(draws)
    couples = process.couples("fitted")
    own, twin = (x.births.sum(axis=1) for x in cohort_schedules(process, [couples, couples.twin]))
    pairs = {
        "π": (draws["pi"], truth.pi),
        "β at 30": (spec.sterility.beta(draws, np.array([30.0]))[:, 0], truth.beta(30)),
        "TFR": (own, completed),
        "effect of sex preference": (own - twin, effect),
    }
    ranks = {name: float(np.mean(values < true)) for name, (values, true) in pairs.items()}
    return ranks | {"weights failed": bool(sampled.run.failed)}


def pooled_family(seed, states=4):
    """The share of the states whose intervals hold the truth."""
    truth = coverage_family.STATIONARY
    model = ff.FamilyBuilding(ff.synthetic_survey(states=states, seed=seed, truth=truth), classic=True, by="state")
    posterior, shares = model.sample(seed=seed, approximate=True, **QUICK), coverage_family.true_shares(truth)
    found = [
        {
            "π": covers(posterior.row("pi", state=state), pi),
            "β at 30": covers(posterior.row("beta", state=state, age=30), truth.beta(30)),
            "share of 2C": covers(posterior.row("share", state=state, rule="2C"), shares["2C"]),
            "share of 2S (tied)": covers(posterior.row("share", state=state, rule="2S"), shares["2S"]),
        }
        for state, pi in truth.by_state(states)["pi"].items()
    ]
    return pd.DataFrame(found).mean()


def pooling(seed, states=30):
    """The root mean square error of δ after one girl, in states of 250 women."""
    truth = replace(coverage_selection.SELECTING, feticide_state_sd=0.3)
    model = ff.Feticide(ff.synthetic_survey(250 * states, states=states, seed=seed, truth=truth), by="state")
    true, found = truth.by_state(states)["0M1F"], {}
    for name, result in (("alone", model.fit()), ("pooled", model.sample(seed=seed, **QUICK))):
        rows = result.tidy().query("term == 'delta' and earlier == 'F'").set_index("state")
        found[name] = float(np.sqrt(((rows["estimate"] - true) ** 2).mean()))
    return found | {"covered": ((rows["lower"] <= true) & (true <= rows["upper"])).mean()}


def calibration(replicates):
    uniformity("feticide", quietly(feticide_ranks, 500))
    uniformity("counts", replicate(count_ranks, replicates))


def window(replicates):
    report("Births in a window", replicate(clustered_counts, 2 * replicates), TARGET)
    report("Births in a window, on a grid", replicate(counts_on_a_grid, 20 * replicates // 3), TARGET)


def selection(replicates):
    report("δ and reconception", replicate(clustered_selection, replicates // 2), TARGET)


def family(replicates):
    for name, truth in (("five rules empty", coverage_family.STATIONARY), ("every rule followed", EVERY_RULE)):
        found = replicate(clustered_family, replicates, truth, coverage_family.completed_size(truth))
        report(f"Family model, approximate, {name}", found, TARGET)


def default_model(replicates):
    truth = GIVING_UP
    found = replicate(
        default_family, 4 * replicates // 3, coverage_family.completed_size(truth), coverage_family.true_effect(truth)
    )
    ranks = found.drop(columns="weights failed")
    report("The default family model, 8,000 women", found.assign(**(abs(ranks - 0.5) < 0.475)), "91% or more")


def pooled_states(replicates):
    report("Family model, approximate, four pooled states", replicate(pooled_family, replicates // 4), TARGET)


def thin_states(replicates):
    errors = replicate(pooling, max(replicates // 30, 1)).mean()
    print(
        f"δ after one girl in 30 thin states: error {errors['alone']:.3f} alone and {errors['pooled']:.3f} pooled, "
        f"{1 - errors['pooled'] / errors['alone']:.0%} less (target: a third); pooled intervals cover "
        f"{errors['covered']:.0%}"
    )


def main(replicates=150, *parts):
    for study in (calibration, window, selection, family, default_model, pooled_states, thin_states):
        if study.__name__ in parts or not parts:
            study(int(replicates))


if __name__ == "__main__":
    main(*sys.argv[1:])
