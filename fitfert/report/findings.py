"""The findings in plain words. Every sentence follows from an estimate and its interval."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from fitfert.core.result import Result
from fitfert.core.text import cell
from fitfert.forward.sex_ratio import OMISSION_CAUTION
from fitfert.inference.posterior import Posterior
from fitfert.models.feticide.sexes import RECENT_YEARS
from fitfert.report.analysis import WINDOW, Analysis, Part
from fitfert.report.footnotes import by_headline, caveats_of, failed_groups, groups_of
from fitfert.report.labels import listed
from fitfert.report.rounding import find, phrase

_THIN = {"suppress": " It rests on too few cases to publish.", "bracket": " It rests on few cases."}


_PRIOR_PREFERENCE = "No share is exactly 0 in a posterior, so a small effect of sex preference is not evidence of any."


@dataclass(frozen=True)
class Finding:
    """`warnings` are this fit's own troubles, and `cautions` hold for any survey."""

    section: str
    heading: str
    paragraphs: list[str]
    warnings: list[str]
    cautions: list[str]


def _group_rows(part: Part, term: str, **keys: Any) -> list[tuple[str, Any]]:
    """Each group's row, in rising order, without those that did not converge or are too thin to publish."""
    result = part.groups
    if result is None or None in (failed := failed_groups(result)):
        return []
    table = result._table[result._table["term"] == term].dropna(subset="estimate")
    for name, value in keys.items():
        table = table[table[name] == value]
    rows = table.sort_values("estimate").to_dict("records")
    return [(cell(x[result.by]), x) for x in rows if x[result.by] not in failed and x.get("flag") != "suppress"]


def _range(part: Part, subject: str, term: str, **keys: Any) -> Iterator[str]:
    if len(rows := _group_rows(part, term, **keys)) > 1:
        ends = [
            (name + (", on few cases," if x.get("flag") == "bracket" else ""), x) for name, x in (rows[0], rows[-1])
        ]
        (low_name, low), (high_name, high) = ends
        doubt = " Chance widens the gap between the extremes of several estimates." if len(rows) > 2 else ""
        if not low["upper"] < high["lower"]:
            doubt = " Those intervals overlap, so the order is uncertain."
        yield (
            f"Among the groups, {subject} runs from {phrase(low)} in {low_name} to {phrase(high)} in "
            f"{high_name.removesuffix(',')}.{doubt}"
        )


def _above(part: Part, subject: str, level: int, term: str, **keys: Any) -> Iterator[str]:
    if len(rows := _group_rows(part, term, **keys)) > 1:
        names = [name for name, row in reversed(rows) if row["lower"] > level]
        if not names:
            where = "neither group" if len(rows) == 2 else f"none of the {len(rows)} groups"
            yield f"In {where} does the interval for {subject} lie wholly above {level}."
            return
        yield (
            f"The interval for {subject} lies wholly above {level} for {len(names)} of {len(rows)} groups: "
            f"{listed(names)}. With no real effect, about one group in 40 would still do so."
        )


def _rates(result: Result) -> Iterator[str]:
    if (row := find(result, "tfr")) is not None:
        yield (
            f"In the three years before the survey, total fertility was {phrase(row, 'births per woman')}."
            + _THIN.get(row["flag"], "")
        )
    elif (row := find(result, "tmfr")) is not None:
        yield f"Total marital fertility was {phrase(row, 'births')}.{_THIN.get(row['flag'], '')}"
    if (row := find(result, "u5mr", sex="all")) is not None:
        yield (f"Under-five mortality was {phrase(row, 'deaths per 1,000 births')}.{_THIN.get(row['flag'], '')}")
    if (row := find(result, "srb")) is not None:
        yield (f"Among all reported births there were {phrase(row, 'boys per 100 girls')}.{_THIN.get(row['flag'], '')}")


def _family(result: Result) -> Iterator[str]:
    yield (
        "By the model, a woman rests after a birth for "
        f"{phrase(result.row('rest_mean'), 'months on average')}. If she goes on, she then conceives at a "
        f"rate of {phrase(result.row('pi'), 'a year')}. At age 30, "
        f"{phrase(result.row('beta', age=30), 'of women', '.0%')} can still conceive."
    )
    yield (
        f"The model has {phrase(result.row('share', rule='none'), 'of couples', '.0%')} following none of "
        "its stopping rules."
    )
    shares = result._table.query("term == 'share' and rule != 'none'")
    row = shares.loc[shares["estimate"].idxmax()]
    if row["lower"] > 0.005:
        yield f"The largest estimated share under a rule is {phrase(row, form='.0%')}, for {row['rule']}."


def _feticide(result: Result) -> Iterator[str]:
    term, births = "delta_recent", f"the last {RECENT_YEARS} years' births"
    if find(result, term, earlier="all") is None:
        term, births = "delta", "all births"
    if (row := find(result, term, earlier="all")) is None:
        return
    size = f"δ, the share of girls missing at birth, is {phrase(row, form='.1%')} among {births}"
    if row["lower"] > 0:
        yield f"Fewer girls were reported than the natural sex ratio gives: {size}."
    elif row["upper"] < 0:
        yield (f"More girls were reported than the natural sex ratio gives, so there is no deficit overall: {size}.")
    else:
        yield (f"Overall there is no clear evidence of a deficit of girls: {size}, and the interval includes 0.")
    for earlier, words in (("F", "After a first-born girl"), ("FF", "After two girls")):
        if (after := find(result, term, earlier=earlier)) is not None:
            verdict = "a deficit" if after["lower"] > 0 else "no clear deficit"
            yield f"{words} there is {verdict}: δ is {phrase(after, form='.1%')}."
    if (first := find(result, term, earlier="first")) is not None and first["lower"] > 0:
        yield (
            f"First births show a deficit, of {phrase(first, form='.1%')}. No earlier daughter can "
            "explain that, so check whether girls went unreported before reading any of this as selection."
        )
    low, high = (find(result, "delta_sensitivity", earlier="all", natural_ratio=x) for x in (104, 107))
    if low is not None and high is not None:
        turns = (low["lower"] > 0) != (high["lower"] > 0)
        yield (
            f"Over all births, δ would be {phrase(low, form='.1%')} with a natural ratio of 104, and "
            f"{phrase(high, form='.1%')} with 107."
        )
        if turns:
            yield "Whether there is a deficit overall therefore depends on that choice."


def _reconception(result: Result) -> Iterator[str]:
    row = result.row("rho_ratio")
    ratio = f"the ratio of the monthly chances, after a girl over after a boy, is {phrase(row)}"
    if row["lower"] > 1 or row["upper"] < 1:
        sooner, later = ("girl", "boy") if row["lower"] > 1 else ("boy", "girl")
        yield f"Couples who go on conceive sooner after a {sooner} than after a {later}: {ratio}."
    else:
        yield f"There is no clear difference in the pace of conception after a girl and after a boy: {ratio}."
    boy, girl = (phrase(result.row("progression", after=sex), form=".0%") for sex in ("boy", "girl"))
    yield f"The share who have another birth is {boy} after a boy and {girl} after a girl."


def _singh_yadava(result: Result) -> Iterator[str]:
    yield (
        f"Judged by their births in the last {WINDOW} years, {phrase(result.row('alpha'), form='.0%')} of "
        "wives aged 25-29 were fecund and had not stopped, and they conceived at "
        f"{phrase(result.row('m'), 'a year')}."
    )


def _projection(result: Result) -> Iterator[str]:
    fitted, two = (result.row("tfr", rule=rule) for rule in ("fitted", "2C"))
    yield (
        f"A cohort that lived by the fitted model would have {phrase(fitted, 'births per woman')}. If every "
        f"couple stopped at two living children, it would have {phrase(two)}."
    )
    row = result.row("preference_effect", rule="fitted")
    unclear = ", which cannot be told from none" if row["lower"] <= 0 <= row["upper"] else ""
    yield f"The model puts the effect of sex preference at {phrase(row, 'births per woman')}{unclear}."
    people = result._table[result._table["term"] == "population_difference"]
    if len(people := people[people["rule"] == "2C"]):
        last, place = people.iloc[-1], result.title.removeprefix("Projection of ").rpartition(", ")[0]
        millions = {x: last[x] / 1e6 for x in ("estimate", "lower", "upper")} | {"term": "population"}
        yield (
            f"Stopping at two, in place of the fitted rules, would change the population in {last['year']} "
            f"by {phrase(millions, 'million')}, if these rates held for the whole of {place}."
        )


_TOPICS: dict[str, tuple[str, Callable[[Result], Iterator[str]], list[str]]] = {
    "rates": ("Fertility and mortality", _rates, []),
    "family": (
        "How families are built",
        _family,
        ["These describe whole marriages, not the latest years. The rate absorbs fetal loss and spacing."],
    ),
    "feticide": (
        "Missing girls",
        _feticide,
        [
            OMISSION_CAUTION,
            "δ assumes a natural ratio of 106 boys per 100 girls. A negative δ is no failure: chance often gives one.",
            "Only the sexes of earlier births are used. Stopping at a son makes last births mostly boys "
            "with no abortion at all.",
        ],
    ),
    "reconception": (
        "The next birth after a boy or a girl",
        _reconception,
        ["Shorter breastfeeding of girls would also show as faster conception."],
    ),
    "births": (
        "Recent births to young wives",
        _singh_yadava,
        ["The rest after each conception is assumed, not estimated."],
    ),
    "projection": (
        "What would follow",
        _projection,
        ["These are scenarios, not forecasts: couples follow a rule all their lives, and nobody migrates."],
    ),
}


_AMONG_GROUPS: dict[str, Callable[[Part], Iterator[str]]] = {
    "rates": lambda part: _range(part, "total fertility", "tfr"),
    "family": lambda part: _range(part, "the conception rate", "pi"),
    "feticide": lambda part: _above(part, "overall δ", 0, "delta", earlier="all"),
    "reconception": lambda part: _above(part, "the ratio", 1, "rho_ratio"),
}


def _warnings(part: Part, result: Result) -> list[str]:
    # A projection's warnings are those of the family model, which has just given them in full.
    caveats = sorted(caveats_of(result), key=lambda caveat: caveat.topic == "boundary")
    lines = [caveat.sentence if result.kind == "projection" else caveat.text for caveat in caveats]
    if part.groups is not None:
        shared = [d for d in caveats_of(part.groups) if not d.groups and d not in result.warnings]
        lines += [f"Among the groups: {caveat.sentence}" for caveat in shared]
        for trouble, names in by_headline(part.groups).items():
            every = set(names) == set(groups_of(part.groups))
            lines.append(f"For {'every group' if every else listed(sorted(map(cell, names)))}: {trouble}.")
    return list(dict.fromkeys(lines))


def findings(analysis: Analysis) -> list[Finding]:
    """One finding for each topic, and one for the data if their checks raised warnings."""
    found = []
    for name, (heading, sentences, cautions) in _TOPICS.items():
        part = analysis.parts[name]
        if (result := part.whole) is None:
            found.append(Finding(name, heading, [f"Not estimated. {part.why_not}"], [], []))
            continue
        if None in failed_groups(result):
            paragraphs = ["The fit did not converge, so nothing is concluded from it."]
        else:
            paragraphs = [" ".join(sentences(result)) or "There is no finite estimate."]
        if name in _AMONG_GROUPS:
            paragraphs += _AMONG_GROUPS[name](part)
        if name == "projection" and isinstance(analysis.parts["family"].whole, Posterior):
            cautions = [*cautions, _PRIOR_PREFERENCE]
        found.append(Finding(name, heading, paragraphs, _warnings(part, result), cautions))
    quality = analysis.parts["quality"].whole
    if quality is not None and quality.warnings:
        text = f"Of {len(quality._table)} checks of the records, {len(quality.warnings)} raised a warning."
        found.append(Finding("quality", "The data", [text], list(quality.warnings), []))
    return found
