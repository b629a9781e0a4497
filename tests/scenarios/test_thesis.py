import pytest

import fitfert as ff
from fitfert.scenarios.thesis import printed_tables


@pytest.fixture(scope="module")
def table():
    rows = ff.reproduce_thesis().tidy().dropna(subset="printed")
    return rows.assign(error=(rows.estimate - rows.printed).abs())


def test_the_twelve_rules_are_predicted(table):
    rules = table[(table.term == "tmfr") & table.year.isna() & (table.rule != "none")]
    mixed = rules.rule.str.contains("=")
    assert len(rules[~mixed]) == 12
    assert rules.error[~mixed].mean() <= 0.08
    assert rules.error[~mixed].max() <= 0.20
    assert rules.printed[mixed].tolist() == [3.92, 3.03]
    assert rules.error[mixed].max() <= 0.15


def test_net_reproduction_is_predicted(table):
    rows = table[table.term == "nrr"]
    assert len(rows) == 15 * 4
    assert rows.error.max() <= 0.20


def test_the_control_is_matched(table):
    control = table[table.rule == "none"].assign(share=table.error / table.printed)
    assert control.query("term == 'asmfr'").share.max() < 0.005
    assert control.query("term in ('gmfr', 'cbr') and year == 1981").share.max() < 0.05
    assert control.query("term == 'cbr' and year == 1996").printed.item() == 32.60


def test_feeding_births_back_raises_the_later_birth_rate(table):
    row = table.query("term == 'cbr' and rule == '2C' and year == 1996").iloc[0]
    assert (row.printed, round(row.estimate)) == (15.03, 19)


def test_the_second_mixture_is_the_twin_of_the_first():
    first, second = [rule for rule in printed_tables().rule.unique() if "=" in rule]
    assert str(ff.Mixture.parse(first).twin) == second
