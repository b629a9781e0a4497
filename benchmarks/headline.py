"""The TFR and the effect of sex preference on the bench: ``python -m benchmarks.headline [calibrate] [FOLDER]``.

With `calibrate` it uses the five open makes, and prints the errors on which `models/family/model_error.py` rests.
Without, it uses the makes set aside, and prints the figures of `docs/validation.md`. That takes an hour of CPU time.
Each population's results are kept in the folder, so a run that was interrupted goes on from there.
"""

import json
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import fitfert as ff
from benchmarks.bench import FIXED, MAKES, SET_ASIDE, draw, true_values
from benchmarks.bench.truth import completed, kept_on_disk
from benchmarks.study import quietly
from fitfert.core.note import Note
from fitfert.forward.births import cohort_schedules
from fitfert.forward.population import AGE_GROUPS
from fitfert.inference.estimates import Estimates
from fitfert.inference.optimiser import Maximum, climb, finish, maximise
from fitfert.inference.ties import equivalent_solutions
from fitfert.models.family import findings, model_error
from fitfert.models.family.likelihood import FamilyLikelihood

BETA_AGES, STATED = (25, 30, 35, 40), ("3C", "none")
CALIBRATION_SEEDS = range(2000, 2008)
FOLDER = ".bench_cache/headline"


def population_of(make, seed):
    return FIXED[make] if make in FIXED else draw(make, seed)


@kept_on_disk
def truths(population):
    """Their Monte Carlo errors are about 0.004 for the TFR, 0.002 for the effect, and 0.01 under a stated rule."""
    truth, women = true_values(population, 120_000), 30_000
    by_age = np.bincount(population.cohort(women).births["month"] // 60, minlength=10)[3:] * 200 / women
    return {
        "tfr": truth.tfr,
        "effect": truth.effect,
        "srb": truth.sex_ratio,
        "pi": truth.pi_with_postponement,
        **{f"beta {age}": truth.beta[age] for age in BETA_AGES},
        **{f"tfr {rule}": completed(population.under(rule), women).mean() for rule in STATED},
        **{f"asfr {ages}": rate for ages, rate in zip(AGE_GROUPS, by_age, strict=True)},
    }


def estimates(survey, feticide):
    """The rows that have truths, and what the allowance was made from. Tests and curves are not needed."""
    with (
        mock.patch.object(FamilyLikelihood, "compare", return_value=None),
        mock.patch.object(FamilyLikelihood, "curves", return_value=[]),
        mock.patch.object(findings, "sex_preference_rows", return_value=[]),
        mock.patch.object(model_error, "allowance", wraps=model_error.allowance) as allowance,
    ):
        fit = ff.FamilyBuilding(survey, feticide=feticide).fit()
    projected = ff.project(fit, ["fitted", *STATED])
    rows = {
        "tfr": fit.row("tfr"),
        "tfr, sampling only": fit.row("tfr_sampling"),
        "effect": fit.row("preference_effect"),
        "effect, sampling only": fit.row("preference_effect_sampling"),
        "srb": projected.row("srb", rule="fitted"),
        "pi": fit.row("pi"),
        **{f"beta {age}": fit.row("beta", age=age) for age in BETA_AGES},
        **{f"tfr {rule}": projected.row("tfr", rule=rule) for rule in STATED},
        **{f"asfr {ages}": projected.row("asfr", rule="fitted", age=ages) for ages in AGE_GROUPS},
    }
    signs = dict(zip(("change", "gap", "direct_gap"), allowance.call_args.args[2:5], strict=True))
    return rows, signs | {"warnings": " ".join(note.kind for note in map(Note.of, fit.warnings))}


def null_effect(survey):
    """The estimate alone, which takes half the time."""
    likelihood = ff.FamilyBuilding(survey).builders()[None]()
    theta = (finish if likelihood.costly else climb)(likelihood, likelihood.start())
    ties = Maximum(likelihood, theta).ties(likelihood.free)
    theta = equivalent_solutions(theta, np.eye(len(theta)), ties, likelihood.lean())[0][0]
    values = np.concatenate([theta, *(maximise(side).theta for side in likelihood.sides), likelihood.derive(theta)])
    names = tuple(p.name for p in (*likelihood.all_parameters, *likelihood.derived))
    process = likelihood.spec.process(Estimates(names, draws=values[None]))
    own, twin = cohort_schedules(process, [process.fitted, process.fitted.twin])
    return float((own.births - twin.births).sum())


def one(make, seed, women, null=False):
    """A row for each quantity. δ is in the model for odd seeds."""
    population = population_of(make, seed)
    about = {"make": make, "seed": seed, "women": women, "null": null, "rising": population.selectors_growth > 0}
    if null:
        effect = null_effect(population.null_twin().survey(women, seed))
        return [{**about, "quantity": "effect", "truth": 0.0, "estimate": effect}]
    (rows, signs), truth = estimates(population.survey(women, seed), feticide=bool(seed % 2)), truths(population)
    return [
        {**about, **signs, "quantity": name, "truth": truth[name.split(",")[0]]}
        | {number: float(row[number]) for number in ("estimate", "se", "lower", "upper")}
        for name, row in rows.items()
    ]


def kept(folder, *case, work=one):
    """What `work` gives for a case, from the folder if it has been done before."""
    path = Path(folder) / f"{'-'.join(map(str, case))}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(quietly(work, *case), default=float))
    return json.loads(path.read_text())


def study(folder, cases):
    found = pd.DataFrame(
        [row for rows in Parallel(n_jobs=-1)(delayed(kept)(folder, *x) for x in cases) for row in rows]
    )
    return found.assign(
        error=found["estimate"] - found["truth"],
        covered=found["truth"].between(found["lower"] - 1e-9, found["upper"] + 1e-9),
        width=found["upper"] - found["lower"],
    )


def summary(found):
    def rms(x):
        return np.sqrt((x**2).mean())

    columns = {
        "populations": ("error", "size"),
        "bias": ("error", "mean"),
        "rmse": ("error", rms),
        "worst": ("error", lambda x: x.iloc[x.abs().argmax()]),
        "standardised": ("z", rms),
        "covered": ("covered", "mean"),
        "width": ("width", "mean"),
        "widest": ("width", "max"),
    }
    found = found.assign(z=found["error"] / found["se"])
    return found.groupby(["women", "null", "quantity"], sort=False).agg(**columns).round(3).to_string()


def set_aside(women, populations, null=False):
    return [(make, seed, women, null) for seed in range(populations // len(SET_ASIDE)) for make in SET_ASIDE]


def main(*arguments):
    folder = next((x for x in arguments if x != "calibrate"), FOLDER)
    if "calibrate" in arguments:
        print(summary(study(folder, [(make, seed, 150_000, False) for seed in CALIBRATION_SEEDS for make in MAKES])))
        return
    sizes = {700_000: 40, 10_000: 100, 150_000: 100}
    cases = [case for size in sizes.items() for case in set_aside(*size)]
    cases += [*set_aside(10_000, 100, null=True), *set_aside(700_000, 40, null=True)]
    found = study(folder, cases)
    print(summary(found))
    unseen = [(make, seed, 10_000, False) for seed in range(50, 70) for make in SET_ASIDE]
    print("The populations that no setting has seen:", summary(study(folder, unseen)), sep="\n")
    print("Where selection is rising:", summary(found.query("rising and quantity == 'srb'")), sep="\n")
    fixed = study(folder, [(make, 0, 700_000, False) for make in FIXED])
    shown = fixed.query("quantity in ['tfr', 'effect', 'srb']")
    print(shown[["make", "women", "quantity", "truth", "estimate", "lower", "upper"]].round(3).to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
