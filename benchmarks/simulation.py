"""The microsimulation's speed, and the thesis's tables: ``python -m benchmarks.simulation [WOMEN]``."""

import sys
from dataclasses import replace

import fitfert as ff
from benchmarks.timing import timed
from fitfert.scenarios.thesis import ASSUMED

FULL = replace(
    ASSUMED,
    fecundability={15: 0.6, 22: 1.1, 30: 0.8, 44: 0.3},
    first_fecundability=0.8,
    fecundability_cv=0.4,
    girl_ratio=1.2,
    feticide={"F": 0.1, "FF": 0.3},
    contraceptive_failure=0.05,
    resume=True,
)


def speed(women: int) -> None:
    ff.simulate(FULL, "none", women=1000)  # compiles the kernel, or loads it
    print(f"Simulating {women:,} complete histories with every option on (target: 500,000 a CPU-second)")
    for rule in ("none", "3C"):
        clock, cpu, run = timed(ff.simulate, FULL, rule, women=women)
        births = run.row("tfr").estimate
        print(f"  {rule:<5}{births:5.2f} births each {women / cpu:12,.0f} a CPU-second {clock:6.2f} s")
    _, cpu, survey = timed(ff.synthetic_survey, 700_000, states=36)
    print(f"  A synthetic survey of {len(survey):,} women: {cpu:.1f} CPU-s")


def thesis() -> None:
    rows = ff.reproduce_thesis().tidy().dropna(subset="printed")
    rows["error"] = (rows["estimate"] - rows["printed"]).abs()
    totals = rows[(rows["term"] == "tmfr") & rows["year"].isna() & (rows["rule"] != "none")]
    mixed = totals["rule"].str.contains("=")
    control = rows.query("rule == 'none' and year == 1981 and term in ('gmfr', 'cbr')")
    print("The thesis, calibrated to the control row of Table 8.3")
    for name, value, target in [
        ("Table 8.1, mean error of twelve TMFRs", totals["error"][~mixed].mean(), 0.08),
        ("Table 8.1, largest error", totals["error"][~mixed].max(), 0.20),
        ("Table 8.6, largest error of two TMFRs", totals["error"][mixed].max(), 0.15),
        ("Tables 8.2 and 8.6, largest error of an NRR", rows.query("term == 'nrr'")["error"].max(), 0.20),
        ("Control's GMFR and CBR in 1981, relative", (control["error"] / control["printed"]).max(), 0.05),
    ]:
        print(f"  {name:<46}{value:6.3f} (target: at most {target:.2f})")


def main(women: int = 2_000_000) -> None:
    speed(women)
    thesis()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
