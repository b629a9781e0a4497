"""The default posteriors' time: ``python -m benchmarks.sampling [small|tables|national|pooled|others]...``.

All but the last time whole commands, on synthetic recodes of 8,000 and 700,000 women or on tables.
"""

import resource
import sys
import tempfile
from pathlib import Path

import arviz as az

import fitfert as ff
from benchmarks.national_file import national_file
from benchmarks.study import quietly
from benchmarks.timing import of_command, timed


def least_ess(posterior):
    """The least bulk or tail ESS of any row of its table."""
    terms = [name for name in posterior.idata["posterior"].data_vars if name in posterior.terms]
    return az.summary(posterior.idata, var_names=terms, kind="diagnostics")[["ess_bulk", "ess_tail"]].min(axis=None)


def described(posterior):
    found = posterior.diagnostics
    return (
        f"{found['sampler']}, Pareto k {found.get('pareto_k', float('nan')):.2f}, R-hat {found['r_hat']:.3f}, "
        f"least ESS {least_ess(posterior):,.0f} (target: 400), {found['divergences']} divergences"
    )


def command(*words):
    """The timing of `fitfert fit`, and what it saved."""
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "fit.json"
        return of_command(sys.executable, "-m", "fitfert", "fit", *words, "--save", saved), ff.load(saved)


def against_the_fit(title, *words):
    (fit, _), (sampling, posterior) = command(*words), command(*words, "--bayes")
    print(
        f"{title}: {sampling.clock:.1f} s against the fit's {fit.clock:.1f} s, or {sampling.clock / fit.clock:.1f} "
        f"times (target: 10); in CPU time {sampling.cpu:.1f} s against {fit.cpu:.1f} s\n  {described(posterior)}",
        flush=True,
    )


def small():
    command("family", path := national_file(8000, columns=0))  # Numba compiles, and keeps the result
    against_the_fit("8,000 women", "family", path)


def national():
    against_the_fit("700,000 women", "family", national_file(700_000, columns=0))


def tables():
    with tempfile.TemporaryDirectory() as folder:
        found = ff.tabulate(ff.synthetic_survey(60_000))
        paths = [path for path in found.save(folder) if path.stem in ("rates", "marriage", "orders", "intervals")]
        command("tables", *paths)
        against_the_fit("Four tables", "tables", *paths)


def pooled():
    sampling, posterior = command("family", national_file(700_000, columns=0), "--by", "state", "--bayes")
    largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    print(
        f"36 pooled states: {sampling.clock:.0f} s (target: 600), {sampling.cpu:.0f} s of CPU, {largest:.2f} GB in the "
        f"largest process (target: 3)\n  {posterior.checks()[-1]}",
        *posterior.warnings,
        sep="\n  ",
    )


def others():
    survey = ff.synthetic_survey()
    models = {
        "Births in a window, Varanasi": ff.SinghYadava("varanasi"),
        "δ": ff.Feticide(survey),
        "Reconception": ff.Reconception(survey),
        "The family model in four pooled states": ff.FamilyBuilding(survey, by="state"),
    }
    for name, model in models.items():
        clock, cpu, posterior = timed(model.sample, progress=False)
        print(f"{name}: {clock:.1f} s, {cpu:.1f} s of this process's CPU\n  {described(posterior)}", flush=True)


def main(*parts):
    for part in (small, tables, others, national, pooled):
        if part.__name__ in parts or not parts:
            part()


if __name__ == "__main__":
    quietly(main, *sys.argv[1:])
