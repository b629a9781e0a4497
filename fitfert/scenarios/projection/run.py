"""`project`: each scenario's rates and population, with the uncertainty of the source."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fitfert.core.arrays import Array, difference
from fitfert.core.baseline import Baseline
from fitfert.core.composition import feticide_by_class
from fitfert.core.errors import InputError, check_choice, check_count, check_span
from fitfert.core.level import current_level, takes_level
from fitfert.core.note import grouped_notes
from fitfert.core.result import NUMBERS, Result, group_column, keyed, tidy_table
from fitfert.core.uncertainty import Uncertainty
from fitfert.forward.births import Schedule, with_model_error
from fitfert.forward.cohorts import Engine, cohorts, engine_of, schedules, with_estimated_shares, with_natural_ratio
from fitfert.forward.population import Setting, cohort_rates, population_rates
from fitfert.forward.process import Couples, Process, Processes, ProcessSource
from fitfert.scenarios.projection import explain
from fitfert.scenarios.projection.events import Event
from fitfert.scenarios.projection.ideals import Ideals, stated_ideals
from fitfert.scenarios.projection.quantities import OF_MISSING_GIRLS, Quantity, quantities, with_differences
from fitfert.scenarios.projection.result import Projection, chains_of
from fitfert.scenarios.projection.scenario import Scenario, ScenarioLike, find_label, scenario_list
from fitfert.scenarios.projection.united_nations import un_baseline
from fitfert.survey.data import Survey

MAX_YEARS = 200
# India's census of 1981, as the thesis quotes it.
_CENSUS_YEAR, _CENSUS_PEOPLE, _CENSUS_WIVES = 1981, 685.185e6, 115.776e6


@takes_level
def project(
    source: ProcessSource | None,
    rules: ScenarioLike | Iterable[ScenarioLike] = "fitted",
    *,
    country: str | None = None,
    years: Sequence[int] | None = None,
    baseline: Baseline | Mapping[str, Baseline] | None = None,
    reference: str | None = None,
    convention: str = "default",
    widowhood: bool | None = None,
    natural_ratio: float | None = None,
    method: str | None = None,
    ideals: Survey | None = None,
    probabilities: Iterable[str] = (),
    model_error: bool = True,
    level: float | None = None,
) -> Projection:
    """Fertility rates under each stopping rule and, given years, the population that follows.

    A scenario's rates are those of couples who follow its rule all their lives. Migration is ignored.

    Parameters
    ----------
    source : Reproduction, LifeCourse, or a family fit, posterior, calibration or simulation
        It may be None if every scenario is a table of rates.
    rules : str, Scenario, TOML file, or a list of them
        Rules and mixtures, `fitted` or `ideals`. Text may end in ``:size-only``, ``:no-selection`` or
        ``:no-failure``.
    country : str, optional
        Whose population and mortality. The default is the survey's own country, or else India.
    years : (int, int), optional
        The first and last years. Without them the result has a cohort's rates alone.
    baseline : Baseline or mapping, optional
        In place of `country`, a population from `load_baseline`, or one for each group of the source.
    reference : str, optional
        The scenario that differences are measured from. The default is the first.
    convention : {"default", "thesis"}
        `thesis` does not divide rates by the share already married, and adds brides at a fixed rate.
    widowhood : bool, optional
        Whether husbands' deaths end marriages. They do, unless the source allows for that already: a calibration
        to an ASFR table, or a fit that took every ever-married woman as still married.
    natural_ratio : float, optional
        Boys per 100 girls with no selection, in place of the source's. Give the one at which δ was estimated.
    method : {"closed", "monthly"}, optional
        For stated parameters. By default a scenario uses the closed form where that applies to it.
    ideals : Survey, optional
        The survey whose stated ideals make the scenario `ideals`.
    probabilities : list of str
        Events such as ``nrr<1`` or ``births[3C]>births[2C]``, whose posterior probabilities become rows.
    model_error : bool
        If false, the intervals leave out a fit's allowance for the model's own error.
    level : float, optional
        The level of the intervals. The default is the source's, or 0.95.

    Returns
    -------
    Projection
        Each scenario's rates, their differences from the reference and, with `years`, its population.

    References
    ----------
    "A Model to Study Changes in Current Fertility Under Different Sex Preferences" (1987). Demography India 16(2).

    Examples
    --------
    >>> from fitfert.core.parameters import Reproduction
    >>> result = project(Reproduction(fecundability=0.6, rest=1.75), ["2C", "1S1D"], years=(2020, 2040))
    >>> round(float(result.row("tfr_difference", rule="1S1D").estimate), 1)
    1.0
    >>> bool(result.row("nrr", rule="2C", year=2030).estimate < 1)
    True
    """
    scenarios = scenario_list(rules)
    if ideals is not None and not any(s.rule == "ideals" for s in scenarios):
        scenarios = scenario_list([*scenarios, "ideals"])
    labels = [scenario.label for scenario in scenarios]
    reference = labels[0] if reference is None else find_label(reference, labels)
    thesis = check_choice("convention", convention, "default", "thesis") == "thesis"
    events = dict.fromkeys(map(Event.parse, [probabilities] if isinstance(probabilities, str) else probabilities))
    found = _engines(source, scenarios, method, natural_ratio)
    if not model_error:
        found = found.sampling_only()
    if natural_ratio is not None:
        scenarios = [replace(s, sex_ratio=natural_ratio) if s.rate_table and not s.sex_ratio else s for s in scenarios]
    parts = _by_model(source, found, scenarios)
    span = _years(years)
    if country and baseline:
        raise InputError("Give a country or a baseline, not both. load_baseline() takes the country.")
    groups = list(found.groups) or [None]
    settings = {}
    if span is not None:
        places = baselines(baseline or _country(country or found.provenance.country or "India", span, thesis), groups)
        widows = found.widowhood if widowhood is None else widowhood
        settings = {group: Setting(place, span, thesis, widows) for group, place in places.items()}
    wishes = _ideals(ideals, found, scenarios)
    jumping = {s.label for s in scenarios if not s.rate_table or len(s.rate_table.years) == 1}

    rows: list[dict[str, Any]] = []
    results, by = {}, group_column(found.by, [["event"] if events else []])
    for group in groups:
        setting = settings.get(group)
        values = {s.label: _under_table(s, setting) for s in scenarios if s.rate_table}
        for engines, ruled in parts:
            values |= _under_rules(engine_of(engines, group), ruled, setting, thesis, wishes.get(group))
        results[group] = with_differences([q for label in labels for q in values[label]], reference)
        own = [row for q in results[group] for row in q.rows()]
        own = [row | {"flag": "jump"} if row["year"] and row["rule"] in jumping else row for row in own]
        own += [row for event in events for row in event.rows(results[group])]
        own += wishes[group].rows() if wishes else []
        rows += keyed(by, {group: own})
    if wishes and isinstance(source, Result):
        fitted = source.frame.query("term == 'share'")
        if source.level != current_level():
            fitted = fitted.drop(columns=["lower", "upper"])
        rows += fitted.filter([*filter(None, [found.by]), "term", "rule", *NUMBERS]).to_dict("records")

    table = tidy_table(rows)
    notes = [
        *explain.notes(found, scenarios, table, reference, thesis),
        *grouped_notes(found.by, {group: explain.population(each, scenarios) for group, each in settings.items()}),
        *explain.place(span, chosen=bool(country or baseline), known=bool(found.provenance.country)),
        *grouped_notes(found.by, {group: wish.notes for group, wish in wishes.items()}),
        *explain.widowhood(found, settings),
        *explain.natural_ratio(found),
        *found.kept_by_rules(),
        *found.notes,
    ]
    warnings = [
        *found.warnings,
        *explain.subset_of_nation(found.provenance, None if baseline or not settings else places[groups[0]].name),
        *explain.shared_population(found, settings),
        *explain.hidden_selection(found, scenarios),
        *explain.other_natural_ratio(found, scenarios),
        *explain.two_models([ruled for _, ruled in parts]),
        *grouped_notes(found.by, {group: wish.warnings for group, wish in wishes.items()}),
    ]
    return Projection(
        kind="projection",
        title=explain.title(settings, bool(jumping)),
        frame=table,
        remarks=tuple(notes),
        warnings=tuple(warnings),
        by=by,
        reference=reference,
        **found.inherited(rules=labels, years=span and [span[0], span[-1]], convention=convention),
        _quantities=results,
        _chains=chains_of(source),
        _source=source,
    )


def _feticide(scenario: Scenario) -> Array | None:
    return None if scenario.feticide is None else feticide_by_class(scenario.feticide)


def _engines(
    source: ProcessSource | None, scenarios: list[Scenario], method: str | None, natural_ratio: float | None
) -> Processes:
    if source is None and (named := [s.label for s in scenarios if not s.rate_table]):
        raise InputError(f"The scenario {named[0]} needs a source: a family fit, or parameters.")
    found = cohorts(Processes({}) if source is None else source, method)
    return found if natural_ratio is None else with_natural_ratio(found, natural_ratio)


def _by_model(
    source: ProcessSource | None, found: Processes, scenarios: list[Scenario]
) -> list[tuple[Processes, list[Scenario]]]:
    """The scenarios that have rules, with the engines that compute them. Only those with a δ leave the closed form."""
    ruled = [scenario for scenario in scenarios if scenario.rule is not None]
    selective = [scenario for scenario in ruled if np.any(_feticide(scenario))]
    closed = any(process.fixed_rest is not None for process in found.groups.values())
    parts = [(found, ruled)]
    if closed and selective:
        if found.method == "closed":
            raise InputError(f"The closed form has no δ, which {selective[0].label} needs. Use the method monthly.")
        monthly = _engines(source, selective, "monthly", found.natural_ratio)
        parts = [(found, [scenario for scenario in ruled if scenario not in selective]), (monthly, selective)]
    return [(engines, members) for engines, members in parts if members]


def _years(years: Sequence[int] | None) -> range | None:
    if years is None:
        return None
    first, last = check_span("years", years, "year", 1000, 2500 + MAX_YEARS)
    return range(first, check_count("The last year", last, first, first + MAX_YEARS) + 1)


def _country(name: str, span: range, thesis: bool) -> Baseline:
    known = un_baseline(name)
    if not (thesis and known.name == "India" and span[0] == _CENSUS_YEAR):
        return known
    people = known.population(_CENSUS_YEAR)
    note = (
        f"They are scaled to the census of {_CENSUS_YEAR}: {_CENSUS_PEOPLE:,.0f} people and "
        f"{_CENSUS_WIVES:,.0f} married women aged 15-44."
    )
    populations = {_CENSUS_YEAR: people * _CENSUS_PEOPLE / people.sum()}
    return replace(known, populations=populations, wives=_CENSUS_WIVES, notes=(*known.notes, note))


def baselines(given: Any, groups: list[str | None]) -> dict[str | None, Baseline]:
    """Each group's baseline, from one for all or a mapping."""
    chosen = {group: given.get(group) if isinstance(given, Mapping) else given for group in groups}
    for group, place in chosen.items():
        if not isinstance(place, Baseline):
            whose = "" if group is None else f" for {group}"
            raise InputError(f"baseline has no Baseline{whose}. Get one from load_baseline().")
    return chosen  # type: ignore[return-value]


def _ideals(survey: Survey | None, found: Processes, scenarios: list[Scenario]) -> dict[str | None, Ideals]:
    if not any(scenario.rule == "ideals" for scenario in scenarios):
        return {}
    if not isinstance(survey, Survey):
        raise InputError("The scenario `ideals` needs the survey that asked for them: give ideals=, or --ideals.")
    if found.by is None:
        return {None: stated_ideals(survey)}
    parts = survey.split(found.provenance.by or found.by)
    if absent := [group for group in found.groups if group not in parts]:
        raise InputError(f"{survey.name} has no women of {absent[0]}. Give the survey that was fitted.")
    return {group: stated_ideals(parts[str(group)]) for group in found.groups}


def _under_rules(
    engine: Engine, scenarios: list[Scenario], setting: Setting | None, thesis: bool, ideals: Ideals | None
) -> dict[str, list[Quantity]]:
    stated, given = None, engine.uncertainty
    if ideals:
        if not isinstance(engine, Process):
            raise InputError("Stated ideals need a fit or a Reproduction. For a simulation, write them as a mixture.")
        engine, shares = with_estimated_shares(engine, ideals.shares, ideals.errors, ideals.df)
        stated = Couples("ideals", ideals.rules, shares)
    # Scenarios with the same δ share one pass over the families.
    batches: dict[bytes | None, list[tuple[Scenario, Couples]]] = {}
    for scenario in scenarios:
        if scenario.rule is not None:
            couples = stated if stated and scenario.rule == "ideals" else engine.couples(scenario.rule)
            couples, delta = replace(couples, failure=scenario.failure), _feticide(scenario)
            key = None if delta is None else delta.tobytes()
            batches.setdefault(key, []).append((scenario, couples.twin if scenario.size_only else couples))
    values = {}
    for batch in batches.values():
        pairs = [each for _, couples in batch for each in (couples, couples.twin)]
        found = schedules(engine, pairs, _feticide(batch[0][0]))
        sampled = [x.births.sum(axis=1) for x in found]
        allowed_for = isinstance(engine, Process) and engine.allowance is not None
        if isinstance(engine, Process):
            found = [with_model_error(engine, couples, x) for couples, x in zip(pairs, found, strict=True)]
        for i, (scenario, _) in enumerate(batch):
            schedule, twin = found[2 * i : 2 * i + 2]
            rates = cohort_rates(schedule, thesis) | {"tfr_size_only": twin.births.sum(axis=1)}
            rates["preference_effect"] = difference(rates["tfr"], rates["tfr_size_only"])
            if allowed_for:
                own, size_only = sampled[2 * i : 2 * i + 2]
                rates |= {"tfr_sampling": own, "preference_effect_sampling": difference(own, size_only)}
            uncertainty = given if given.kind == "exact" and scenario.rule != "ideals" else engine.uncertainty
            values[scenario.label] = quantities(scenario.label, None, rates, uncertainty)
            if setting:
                yearly = population_rates([schedule] * len(setting.years), setting)
                values[scenario.label] += quantities(scenario.label, setting.years, yearly, uncertainty)
    return values


def _under_table(scenario: Scenario, setting: Setting | None) -> list[Quantity]:
    table = scenario.rate_table
    assert table is not None

    def schedule(year: int) -> Schedule:
        births = table.in_year(year)[None]
        return Schedule(births, births * scenario.own_male_share, np.zeros_like(births), np.zeros_like(births))

    found = quantities(scenario.label, None, cohort_rates(schedule(0)), Uncertainty()) if len(table.years) == 1 else []
    if setting:
        yearly = population_rates([schedule(year) for year in setting.years], setting)
        found += quantities(scenario.label, setting.years, yearly, Uncertainty())
    if not found:
        raise InputError(f"{table.name} has rates for several years. Give the years to project.")
    # A table's sex ratio does not say how many girls are missing.
    return [q for q in found if q.term not in OF_MISSING_GIRLS]
