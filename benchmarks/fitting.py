"""The likelihood fits at national size: ``python -m benchmarks.fitting [WOMEN]``."""

import sys
from pathlib import Path

from joblib import parallel_config

import fitfert as ff
from benchmarks.national_file import national_file
from benchmarks.timing import in_new_process, timed


def family_from_file(path: Path):
    ff.FamilyBuilding(ff.read_survey(path)).fit()


def forecast_from_file(path: Path):
    survey = ff.read_survey(path)
    fit = ff.FamilyBuilding(survey, feticide=True).fit()
    clock = timed(ff.forecast, survey, fit, horizon=20).clock
    print(f"  {'a 20-year forecast with intervals, after the fit':<52}{clock:6.2f} s (target: 30)", flush=True)


def shares_with_pandas(survey):
    """The weighted share male by state and by up to three earlier births, with no error."""
    births = survey.births.join(survey.women["weight"], on="woman").join(survey.groups["v024"], on="woman")
    earlier = [births.groupby("woman")["male"].shift(back).fillna(2) for back in (1, 2, 3)]
    sums = births.assign(boys=births["male"] * births["weight"]).groupby(["v024", *earlier], observed=True)
    return sums["boys"].sum() / sums["weight"].sum()


def every_fit(survey):
    ff.SinghYadava(survey, 7, {1: 0.4, 1.75: 0.6}, by="state").fit()
    for model in (ff.FamilyBuilding, ff.Feticide, ff.Reconception, ff.Nuptiality):
        model(survey, by="state").fit()


def main(women=700_000):
    path = national_file(women)
    survey = ff.read_survey(path)
    small = ff.FamilyBuilding(ff.synthetic_survey())
    print(f"Fitting {women:,} women (the targets are for 700,000)")
    print(f"  {'family model on 8,000 women':<52}{timed(small.fit).clock:6.2f} s (target: 3)")
    delta = timed(ff.Feticide(survey, by="state").fit).cpu
    print(f"  {'δ by sequence and state, with errors':<52}{delta:6.2f} CPU-s (target: 1)")
    print(f"  {'  pandas, the shares alone, with no errors':<52}{timed(shares_with_pandas, survey).cpu:6.2f} CPU-s")
    clock, _, (cpu, megabytes) = timed(in_new_process, family_from_file, path)
    print(
        f"  {'family model with errors, from the file':<52}{clock:6.2f} s with imports, "
        f"{cpu:.2f} CPU-s, {megabytes:,.0f} MB (target: 25 s, 1,500 MB)"
    )
    _, megabytes = in_new_process(forecast_from_file, path)
    print(f"  {'  the peak of that process':<52}{megabytes:,.0f} MB (target: 2,000 MB)")
    print(f"  {'  reading alone':<52}{timed(ff.read_survey, path).clock:6.2f} s")
    print(f"  {'all likelihood fits for all 36 states':<52}{timed(every_fit, survey).clock:6.2f} s (target: 120)")
    with parallel_config(backend="sequential"):
        print(f"  {'  on one core':<52}{timed(every_fit, survey).clock:6.2f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
