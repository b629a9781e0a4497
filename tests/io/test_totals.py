"""A row that adds up others is a total, whatever its name. The tables are invented."""

import pandas as pd
import pytest

import fitfert as ff

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
NORTH, SOUTH, INDIA = ("North", 600, 520), ("South", 400, 380), ("India", 1000, 900)
STATES = [("a", 250, 220), ("b", 350, 300), ("c", 130, 140), ("d", 270, 240)]


def sexes(rows, labels=("state",)):
    return pd.DataFrame(rows, columns=[*labels, "boys", "girls"])


@pytest.mark.parametrize("rows", [[INDIA, NORTH, SOUTH], [NORTH, SOUTH, INDIA], [NORTH, SOUTH]])
def test_a_country_is_no_stratum(rows):
    fit = ff.Feticide(sexes(rows)).fit()
    assert (fit.gof().p_value, fit.gof().df) == (pytest.approx(0.326, abs=5e-4), 1)
    assert len(fit.tidy().query("term == 'delta'")) == len(rows)


def test_a_total_is_found_among_rounded_ratios():
    table = pd.DataFrame({"state": ["India", "N", "S"], "girls_per_1000_boys": [900, 867, 950], "n": [1900, 1120, 780]})
    assert ff.Feticide(table).fit().gof().df == 1


@pytest.mark.parametrize(
    "rows",
    [
        [INDIA, NORTH, *STATES[:2], SOUTH, *STATES[2:]],
        [*STATES[:2], NORTH, *STATES[2:], SOUTH, ("Total", 1000, 900)],
        [NORTH, *STATES[:2], SOUTH, *STATES[2:]],
    ],
)
def test_regions_among_their_states_are_subtotals(rows):
    assert ff.Feticide(sexes(rows)).fit().gof().chi2 == pytest.approx(ff.Feticide(sexes(STATES)).fit().gof().chi2)


@pytest.mark.parametrize(
    "rows",
    [
        [NORTH, ("East", 600, 520)],
        [NORTH, ("East", 600, 520), ("West", 0, 0)],
        [("East", 1100, 800), NORTH, SOUTH],
        [INDIA, NORTH, SOUTH, *STATES[:1], ("e", 700, 690)],
    ],
)
def test_a_coincidence_is_no_total(rows):
    assert ff.Feticide(sexes(rows)).fit().gof().df == sum(row[1] > 0 for row in rows) - 1


def test_the_margins_of_a_table_with_two_labels():
    cells = [("N", "urban", 250, 220), ("N", "rural", 350, 300), ("S", "urban", 130, 140), ("S", "rural", 270, 240)]
    margins = [("N", "both", 600, 520), ("S", "both", 400, 380), ("India", "both", 1000, 900)]
    margins += [("India", "urban", 380, 360), ("India", "rural", 620, 540)]
    for by, df in [(None, 3), ("state", 2)]:
        whole, bare = (ff.Feticide(sexes(x, ("state", "area")), by=by).fit().gof() for x in (cells + margins, cells))
        assert (whole.chi2, whole.df) == (pytest.approx(bare.chi2), df)


def test_the_posterior_of_all_births_is_from_their_own_row():
    rows = [("all", 107_000, 100_000), ("F", 11_800, 10_000), ("FF", 6500, 5000)]
    row = ff.Feticide(sexes(rows, ["earlier"])).sample(draws=500, tune=300, chains=2).row("delta", earlier="all")
    assert (row.estimate, row.se) == pytest.approx((1 - 106 / 107, 0.00436), abs=6e-4)


@pytest.mark.lengthy
def test_a_total_group_is_not_pooled_with_its_parts():
    posterior = ff.Feticide(sexes([INDIA, NORTH, SOUTH]), by="state").sample(draws=500, tune=300, chains=2)
    row = posterior.row("delta", state="India")
    assert (row.estimate, row.se) == pytest.approx((1 - 1.06 * 0.9, 0.044), abs=0.006)


def test_a_number_of_births_is_never_a_total_and_a_name_may_be():
    women = {"0": 30, "1": 100, "2": 50, "3": 20}
    bare = ff.SinghYadava(women, 5, 1.25).fit()
    assert bare.gof().tidy()["observed"].sum() == 200
    assert ff.SinghYadava(women | {"Varanasi": 200}, 5, 1.25).fit().row("m").estimate == bare.row("m").estimate


@pytest.mark.parametrize("total", [("India", 406), ("15-49", 2.0), ("Total fertility", 2030)])
def test_a_table_of_rates_may_end_in_a_total(total):
    rows = [*zip(map(str, range(15, 50, 5)), [20, 150, 140, 70, 20, 5, 1], strict=True), total]
    result = ff.project(None, ff.Scenario(asfr=pd.DataFrame(rows, columns=["age", "asfr"])))
    assert result.row("tfr").estimate == pytest.approx(2.03)


def test_a_population_may_begin_with_its_total():
    people = pd.DataFrame({"age": ["Kerala", *map(str, range(0, 85, 5))], "female": [1700] + [100] * 17})
    baseline = ff.load_baseline(population=people.assign(male=people["female"]), year=2021)
    assert baseline.population(2021).sum() == pytest.approx(3400)
