"""The fit to printed tables: ``python -m benchmarks.tables [choose|aside|size|real|india|speed]``.

`choose` is on the open makes, on which the priors, the discrepancies and the allowance were chosen. `aside` is on the
others. Both share the fits to histories with `benchmarks.headline`, and go on from where they were interrupted.
`real` and `india` need the outside data of the tests.
"""

import os
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import fitfert as ff
from benchmarks import headline
from benchmarks.bench import FIXED, MAKES, SET_ASIDE, draw
from benchmarks.study import quietly, replicate, report
from benchmarks.timing import of_command

DATA = Path(os.environ.get("FITFERT_TEST_DATA", "../shared/data"))
KINDS = ("rates", "marriage", "orders", "intervals", "parity", "want_no_more", "progression", "sex_ratio")
SETS = {"rates and marriage": 2, "and orders and intervals": 4, "and parity": 5, "all eight": 8}
RULES = ("fitted", "3C", "none")


def first(tables, count):
    return {kind: tables[kind] for kind in KINDS[:count] if kind in tables}


def figures(fit):
    """The TFR under each of the `RULES`, the effect and π, each with its limits."""
    projected = ff.project(fit, RULES)
    rows = {rule: projected.row("tfr", rule=rule) for rule in RULES}
    rows |= {"effect": projected.row("preference_effect", rule="fitted"), "pi": fit.row("pi")}
    return {f"{name} {end}": row[end] for name, row in rows.items() for end in ("estimate", "lower", "upper")}


def from_tables(survey, sets=SETS):
    tables, found = ff.tabulate(survey), []
    for name, count in sets.items():
        fit = ff.FamilyTables(first(tables, count)).fit()
        warnings = " ".join(note.kind for note in fit.warnings)
        found.append({"tables": name, **figures(fit), "pi flag": fit.row("pi").flag, "warnings": warnings})
    return found


def fitted_tables(make, seed, women):
    return from_tables(draw(make, seed).survey(women, seed))


def on_the_bench(make, seed, women):
    """Each set of tables, beside the truth and what the same survey's histories give."""
    histories = {row["quantity"]: row for row in headline.kept(headline.FOLDER, make, seed, women, False)}
    known = {"fitted": histories["tfr"]["truth"], "effect": histories["effect"]["truth"]}
    for rule in RULES[1:]:
        known |= {rule: histories[f"tfr {rule}"]["estimate"], f"{rule} true": histories[f"tfr {rule}"]["truth"]}
    rows = headline.kept(".bench_cache/tables", make, seed, women, work=fitted_tables)
    return [row | {f"{name} truth": x for name, x in known.items()} for row in rows]


def show(title, found):
    """`3C` and `none` are judged by the histories' estimates, and then by their true values."""
    columns = {}
    for name in (*RULES, "3C true", "none true", "effect"):
        estimate, lower, upper = (found[f"{name.split()[0]} {x}"] for x in ("estimate", "lower", "upper"))
        truth = found[f"{name} truth"]
        unit = 1 if name == "effect" else truth
        columns[name, "covers"] = (lower <= truth) & (truth <= upper)
        columns[name, "bias"], columns[name, "rms"] = (estimate - truth) / unit, ((estimate - truth) / unit) ** 2
        columns[name, "±"] = (upper - lower) / 2 / (1 if name == "effect" else estimate)
    columns["pi", "±"] = (found["pi upper"] - found["pi lower"]) / 2 / found["pi estimate"]
    columns["pi", "assumed"], columns["fit", "warned"] = found["pi flag"] == "assumed", found["warnings"] != ""
    table = pd.DataFrame(columns).groupby(found["tables"], sort=False).mean()
    table.loc[:, (slice(None), "rms")] **= 0.5
    print(f"\n{title}: {len(found) // len(table)} populations\n{table.T.round(3).to_string()}", flush=True)


def study(makes, seeds, women):
    found = Parallel(n_jobs=-1)(delayed(on_the_bench)(make, seed, women) for seed in seeds for make in makes)
    show(f"{women:,} women", pd.DataFrame([row for rows in found for row in rows]))


def choose():
    study(MAKES, headline.CALIBRATION_SEEDS, 150_000)


def aside():
    study(SET_ASIDE, range(70), 10_000)
    study(SET_ASIDE, range(20), 700_000)
    widths()


def widths():
    rows = {
        (name, row.pop("tables")): row
        for name, population in FIXED.items()
        for row in quietly(from_tables, population.survey(60_000, 1), {"three": 3, "and intervals": 4})
    }
    found = pd.DataFrame(rows).T
    margins = {x: (found[f"{x} upper"] - found[f"{x} lower"]) / 2 / found[f"{x} estimate"] for x in ("3C", "pi")}
    print(f"\nMargins with 60,000 women\n{pd.DataFrame(margins).astype(float).round(3).join(found['pi flag'])}")


def rejects(seed, women):
    """The simulated women follow the family model, and share no code with the sums that give the tables."""
    truth = ff.SyntheticTruth.changing(girl_ratio=1, feticide=0, urban_contrast=0, giving_up_age=41, steady_years=1)
    tables, found = ff.tabulate(ff.synthetic_survey(women, seed=seed, truth=truth)), {}
    for name, count in {"four tables": 4, "all": 8}.items():
        p_value = ff.FamilyTables(first(tables, count)).builders()[None]().own_test().statistics["p_value"]
        found[name] = np.nan if p_value is None else float(p_value < 0.05)
    return found


def size(count=200):
    report("The 5% test rejects, 20,000 women", replicate(rejects, int(count), 20_000), "2-8%")


def kenya():
    """Its parity is of living children and any pregnancy. Its intervals and ages at union are of no recent period."""
    folder = DATA / "kenya-2022"
    children = pd.read_csv(folder / "ageparity.csv").rename(columns={"parity": "children", "Freq": "women"})
    spacing = pd.read_csv(folder / "birth_spacing_dhs.csv")
    bands = pd.cut(spacing["space_mo"], [0, 23, 35, 47, 999], labels=["7-23", "24-35", "36-47", "48+"])
    intervals = spacing.groupby(bands.rename("months"), observed=True)["Freq"].sum().rename("births").reset_index()
    rates = pd.read_csv(folder / "asfr.csv").query("year >= 2000")
    return {"rates": rates, "parity": children[["age", "children", "women"]], "intervals": intervals.assign(window=15)}


def real():
    for name in ("wfs-colombia-1976", "dhs-model/women.dta"):
        survey = ff.read_survey(DATA / name)
        rows = [{"tables": "histories", **figures(quietly(ff.FamilyBuilding(survey).fit))}]
        rows += quietly(from_tables, survey, {"all": len(KINDS)})
        print(f"\n{name}\n{pd.DataFrame(rows).set_index('tables').round(2).T.to_string()}")
    fit = quietly(ff.FamilyTables(kenya(), year=2022, women=32_156).fit)
    print(f"\n{fit.summary()}\n{fit.gof().verdict()}")


def india():
    rates = pd.read_csv(DATA / "india" / "wpp_asfr.csv")[["year", "age", "asfr"]].query("'15' < age < '50'")
    observed = 1000 * rates.pivot(index="year", columns="age", values="asfr")
    for year in (2000, 2010):
        found = quietly(ff.forecast, quietly(ff.FamilyTables(rates, year=year).fit)).tidy()
        coming, tfr = observed.loc[year + 1 : year + 10], found.query("term == 'tfr'")
        forecast = found.query("term == 'asfr'").pivot(index="year", columns="age", values="estimate")
        truth = coming.sum(axis=1).to_numpy() / 200
        print(f"To {year}: the TFR is covered in {((tfr['lower'] <= truth) & (truth <= tfr['upper'])).sum()} years")
        for method, guess in {"forecast": forecast, "frozen": 0 * coming + observed.loc[year]}.items():
            gaps = (guess - coming) / 200
            by_age, in_all = gaps.abs().sum(axis=1).mean(), gaps.sum(axis=1)
            print(f"  {method:<9} by age {by_age:.3f}; TFR {in_all.abs().mean():.3f}, last {in_all.iloc[-1]:+.3f}")


def of_36_states(population):
    """The bench has twelve, so each is surveyed three times."""
    parts = [ff.tabulate(population.survey(240_000, seed), by="state") for seed in range(3)]
    return {
        kind: pd.concat(
            [x[kind].assign(group=x[kind]["group"] + letter) for x, letter in zip(parts, "abc", strict=True)]
        )
        for kind in parts[0]
    }


def speed():
    population = FIXED["no rules, changing"]
    places = {"One place": ff.tabulate(population.survey(60_000, 1)), "36 states": of_36_states(population)}
    for name, tables in places.items():
        for count in (4, 8):
            with tempfile.TemporaryDirectory() as folder:
                for kind, table in first(tables, count).items():
                    table.to_csv(Path(folder, f"{kind}.csv"), index=False)
                run = of_command(sys.executable, "-m", "fitfert", "fit", "tables", folder)
                megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
                print(f"{name}, {count} tables: {run.clock:.1f} s, {run.cpu:.1f} CPU-s, {megabytes:.0f} MB a process")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (choose, aside, widths, size, real, india, speed)}
    for name in sys.argv[1:2] or ["aside", "size", "real", "india"]:
        studies[name](*sys.argv[2:])
