"""The findings claim no more than their intervals allow."""

from collections import defaultdict

import pytest

from fitfert.core.caveat import Caveat
from fitfert.core.result import Result, tidy_table
from fitfert.report.analysis import Analysis, Part, ReportOptions
from fitfert.report.findings import findings


def row(term, estimate, lower, upper, **keys):
    return {"term": term, **keys, "estimate": estimate, "lower": lower, "upper": upper}


def result(*rows, **fields):
    return Result(kind="any", title="A fit", _table=tidy_table(rows), **fields)


def finding(name, whole, groups=None):
    parts = defaultdict(Part, {name: Part(whole, groups)})
    return next(x for x in findings(Analysis(None, ReportOptions(), parts)) if x.section == name)


@pytest.mark.parametrize(
    ("numbers", "said"),
    [
        ((0.05, 0.01, 0.09), "Fewer girls were reported"),
        ((0.05, -0.001, 0.1), "Overall there is no clear evidence"),
        ((-0.05, -0.09, -0.01), "More girls were reported"),
    ],
)
def test_a_deficit_is_claimed_only_if_its_interval_excludes_zero(numbers, said):
    found = finding("feticide", result(row("delta", *numbers, earlier="all")))
    assert found.paragraphs[0].startswith(said)
    assert "abort" not in found.paragraphs[0]
    for caution in ("left out of a birth history", "natural ratio", "earlier births"):
        assert caution in " ".join(found.cautions)


def test_a_deficit_among_first_births_or_one_that_hangs_on_the_natural_ratio_is_questioned():
    (text,) = finding(
        "feticide",
        result(
            row("delta", 0.02, 0.005, 0.035, earlier="all"),
            row("delta", 0.1, 0.05, 0.15, earlier="first"),
            row("delta_sensitivity", 0.04, 0.025, 0.055, earlier="all", natural_ratio=104),
            row("delta_sensitivity", 0.01, -0.005, 0.025, earlier="all", natural_ratio=107),
        ),
    ).paragraphs
    assert "First births show a deficit, of 10.0% (5.0% to 15.0%)" in text
    assert "depends on that choice" in text


@pytest.mark.parametrize(
    ("numbers", "said"),
    [
        ((1.2, 1.1, 1.3), "sooner after a girl"),
        ((1.2, 0.99, 1.4), "no clear difference"),
        ((0.8, 0.7, 0.9), "sooner after a boy"),
    ],
)
def test_the_pace_after_a_girl(numbers, said):
    going_on = [row("progression", 0.7, 0.6, 0.8, after=sex) for sex in ("boy", "girl")]
    assert said in finding("reconception", result(row("rho_ratio", *numbers), *going_on)).paragraphs[0]


def test_nothing_is_concluded_from_a_fit_that_did_not_converge():
    found = finding(
        "feticide",
        result(row("delta", 0.5, 0.4, 0.6, earlier="all"), warnings=(Caveat("The chains disagree.", "convergence"),)),
    )
    assert found.paragraphs == ["The fit did not converge, so nothing is concluded from it."]
    assert found.warnings == ["The chains disagree."]


def test_groups_are_named_only_if_they_converged_and_exclude_zero():
    groups = result(
        row("delta", 0.2, 0.1, 0.3, state="Clear", earlier="all"),
        row("delta", 0.3, -0.1, 0.5, state="Wide", earlier="all"),
        row("delta", 0.4, 0.3, 0.5, state="Lost", earlier="all"),
        by="state",
        warnings=(Caveat("The search did not converge, so stop.", "convergence", by="state", groups=["Lost"]),),
    )
    found = finding("feticide", result(row("delta", 0.0, -0.1, 0.1, earlier="all")), groups)
    assert "1 of 2 groups: Clear." in found.paragraphs[1]
    assert found.warnings == ["For Lost: The search did not converge."]


def test_a_narrow_interval_is_not_rounded_to_a_point():
    (text,) = finding("rates", result(row("tfr", 2.001, 1.998, 2.004, flag=None))).paragraphs
    assert "2.001 births per woman (1.998 to 2.004)" in text


def test_a_range_leaves_out_suppressed_rates_and_admits_overlap():
    groups = result(
        row("tfr", 2.0, 1.5, 2.6, state="Low", flag=None),
        row("tfr", 2.8, 2.4, 3.2, state="High", flag="bracket"),
        row("tfr", 9.0, 3.0, 20.0, state="Tiny", flag="suppress"),
        by="state",
    )
    text = finding("rates", result(row("tfr", 2.4, 2.2, 2.6, flag=None)), groups).paragraphs[1]
    assert "from 2.00 (1.50 to 2.60) in Low to 2.80 (2.40 to 3.20) in High, on few cases." in text
    assert "overlap" in text
