"""Direct rates of fertility and child mortality, and the sex ratio at birth, as DHS reports define them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.confidence_intervals import Scale, wald
from fitfert.core.errors import InputError, check_choice, check_count
from fitfert.core.level import percent, tail, takes_level
from fitfert.core.result import Result, group_column, grouped_notes, grouped_warnings, tidy_table
from fitfert.survey.data import Survey, check_survey
from fitfert.survey.direct.exposure import AGES, SEGMENTS, fertility_tally, mortality_tally, sex_tally
from fitfert.survey.direct.variance import estimate, ratio

LABELS = [f"{age}-{age + 4}" for age in AGES]
# Reports suppress a figure on fewer unweighted cases than these, and bracket one on fewer than twice as many.
WOMAN_YEARS, CHILDREN, BIRTHS = 125, 250, 25
RECENT_MONTHS = 60
_INFANT = SEGMENTS.index(12)


def _fertility(births: Array, years: Array) -> Array:
    """The total rate, the general rate, then the rate of each age group."""
    by_age = ratio(births, years)[..., : len(AGES)]
    general = ratio(births.sum(-1, keepdims=True), years[..., : len(AGES) - 1].sum(-1, keepdims=True))
    return np.concatenate([5 * by_age.sum(-1, keepdims=True), 1000 * general, 1000 * by_age], -1)


def _dying(deaths: Array, at_risk: Array) -> Array:
    """The chances of dying by the first birthday and by the fifth."""
    chance = ratio(deaths, at_risk)
    # A death at the interview end counts in full against half a child, which can pass 1 in a tiny cell.
    surviving = 1 - np.where(chance.real > 1, 1, chance)
    return 1 - np.stack([surviving[..., :_INFANT].prod(-1), surviving.prod(-1)], -1)


def _male_share(boys: Array, births: Array) -> Array:
    """Among all births, and among recent ones."""
    return np.stack([ratio(boys.sum(-1), births.sum(-1)), ratio(boys[..., 0], births[..., 0])], -1)


def _flag(cases: float, least: int) -> str | None:
    return "no data" if not cases else "suppress" if cases < least else "bracket" if cases < 2 * least else None


@dataclass
class _Domain:
    """The rates of one group of women, as they are gathered."""

    survey: Survey
    variance: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def numbers(self, value: float, se: float, cases: float, scale: Scale, span: float = 1) -> list[float]:
        """An estimate, its error and its limits. One event would make the estimate `span / cases`."""
        if not cases:
            return [math.nan] * 4
        if value <= 0 or (scale == "logit" and value >= 1):
            # The design's variance is 0 here, which would claim certainty.
            self.notes.append(
                "An estimate from no events has no standard error. Its limit is the exact Poisson one, which "
                "ignores weights and clusters."
            )
            unseen = -math.log(tail())  # the Poisson mean that gives no event so rarely
            reach = span * unseen / cases if scale == "log" else -math.expm1(-span * unseen / cases)
            return [value, math.nan, 0.0, reach] if value <= 0 else [value, math.nan, 1 - reach, 1.0]
        if se <= 1e-12 * value:
            self.notes.append("A rate whose cases all lie in one cluster, or in identical ones, has no interval.")
            se = math.nan
        return [value, se, *map(float, wald(value, se, self.survey._design.df, scale))]

    def add(self, term: str, numbers: Iterable[float], flag: str | None, **keys: str) -> None:
        named = dict(zip(("estimate", "se", "lower", "upper"), map(float, numbers), strict=True))
        self.rows.append({"term": term, **keys, "flag": flag, **named})

    def fertility(self, months: int, terms: Sequence[str], **options: Any) -> None:
        tally = fertility_tally(self.survey, months, **options)
        values, errors = estimate(_fertility, tally, self.survey._design, self.variance)
        years = tally.cases[: len(AGES)]
        # A survey that stops at 44 still has a total, but no younger group can be done without.
        summed = years if years[-1] else years[:-1]
        total = terms[0].upper()
        if empty := [label for label, lived in zip(LABELS, summed, strict=False) if not lived]:
            self.warnings.append(f"There is no {total}: nobody was observed at ages {', '.join(empty)}.")
        elif len(summed) < len(years):
            self.warnings.append(f"The {total} covers ages 15-44 only: nobody was observed at 45-49.")
        cases = [summed.min(), years[:-1].sum(), *years]
        for i, term in enumerate([terms[0], terms[1], *[terms[2]] * len(AGES)]):
            numbers = self.numbers(values[i], errors[i], cases[i], "log", 1000 if i else 5)
            self.add(term, numbers, _flag(cases[i], WOMAN_YEARS), **({"age": LABELS[i - 2]} if i > 1 else {}))

    def mortality(self, months: int) -> None:
        births = self.survey.births
        male = births["male"].to_numpy() if "male" in births else np.full(len(births), np.nan)
        chosen = {"male": male == 1, "female": male == 0, "all": np.isnan(male)}
        tallies = {sex: mortality_tally(self.survey, months, rows) for sex, rows in chosen.items()}
        tallies["all"] += tallies["male"] + tallies["female"]
        sexes = ("all", "male", "female") if "male" in births else ("all",)
        found = {sex: estimate(_dying, tallies[sex], self.survey._design, self.variance) for sex in sexes}
        for i, (term, segments) in enumerate({"imr": _INFANT, "u5mr": None}.items()):
            for sex, (values, errors) in found.items():
                cases = tallies[sex].cases[:segments].min()
                numbers = self.numbers(values[i], errors[i], cases, "logit")
                self.add(term, 1000 * np.array(numbers), _flag(cases, CHILDREN), sex=sex)

    def sex_ratio(self) -> None:
        tally = sex_tally(self.survey, RECENT_MONTHS)
        values, errors = estimate(_male_share, tally, self.survey._design, self.variance)
        for i, (suffix, cases) in enumerate({"": tally.cases.sum(), "_recent": tally.cases[0]}.items()):
            share, se, lower, upper = np.array(self.numbers(values[i], errors[i], cases, "logit"))
            flag = _flag(cases, BIRTHS)
            self.add(f"male_share{suffix}", [share, se, lower, upper], flag)
            self.add(f"srb{suffix}", 100 * _odds(share, se, lower, upper), flag)
            self.add(f"girls_per_1000_boys{suffix}", 1000 * _odds(1 - share, se, 1 - upper, 1 - lower), flag)


def _odds(share: float, se: float, lower: float, upper: float) -> Array:
    """A share, its error and its limits as odds. Odds against nobody are missing."""
    rest = 1 - np.array([share, share, lower, upper])
    return np.array([share, se, lower, upper]) / np.where(rest > 0, rest, np.nan) ** [1, 2, 1, 1]


def _factor_column(survey: Survey, by: str | None, about: _Domain) -> str | None:
    """Which all-women factor to use in an ever-married sample, if there is one."""
    if "all_women_factor" not in survey.women:
        about.warnings.append(
            "There is no TFR, GFR or ASFR: the sample has ever-married women only, and the file has no "
            "all-women factors (awfactt) to stand for the single. Export it again with them."
        )
        return None
    if by is not None and (own := f"all_women_factor_{survey._group_name(by)}") in survey.women:
        about.notes.append(f"Exposure is raised to that of all women by the all-women factors for {by}.")
        return own
    about.notes.append("Exposure is raised to that of all women by the whole sample's all-women factors.")
    if by is not None:
        about.warnings.append(
            f"The file has no all-women factors for {by}. The TFR, GFR and ASFR are too high for a group "
            "that marries later than the whole sample, and too low for one that marries earlier."
        )
    return "all_women_factor"


def _explain_marital(survey: Survey, about: _Domain) -> None:
    women = survey.women
    until = "to its end where that is dated" if "marriage_end_cmc" in women else "whether or not it lasted"
    about.notes.append(
        "tmfr, gmfr and asmfr are the same measures for married women: births and time from the start of "
        f"the first union, {until}. The TMFR supposes marriage at 15."
    )
    if undated := int((women["ever_married"] & women["marriage_cmc"].isna()).sum()):
        about.notes.append(
            f"Left out of the marital rates: {undated:,} married women with no date of marriage. The other wives "
            "of their age stand for them."
        )


def _has_ages_at_death(survey: Survey) -> bool:
    """Whether most deaths are dated. A column that is there but empty would give a mortality of 0."""
    births = survey.births
    if not {"alive", "death_age"} <= set(births) or births["alive"].isna().all():
        return False
    return bool(2 * births["death_age"].notna().sum() >= (births["alive"] == 0).sum())


def _explain_mortality(survey: Survey, months: int, about: _Domain) -> None:
    births = survey.births
    about.notes.append(
        "imr and u5mr are deaths before ages 1 and 5 per 1,000 live births, by DHS's synthetic cohort, in "
        f"the {months} months before the interview."
    )
    age = survey.women["interview_cmc"].to_numpy()[births["woman"]] - births["birth_cmc"]
    relevant = age <= months + SEGMENTS[-1]
    if undated := int((relevant & (births["alive"] == 0) & births["death_age"].isna()).sum()):
        about.warnings.append(
            f"{undated:,} dead children have no age at death, and are taken to have died at the same ages as others "
            "of their sex and year of birth. Mortality is understated in any group with no dated death."
        )
    if unknown := int((relevant & births["alive"].isna()).sum()):
        about.warnings.append(f"Mortality may be understated: {unknown:,} children of unknown survival count as alive.")


def _explain_sex_ratio(survey: Survey, about: _Domain) -> None:
    about.notes.append(
        "male_share is boys per birth, srb is boys per 100 girls, and girls_per_1000_boys is India's "
        f"measure. They cover all reported births, and with _recent those of the last {RECENT_MONTHS} "
        "months, as NFHS quotes."
    )
    if unknown := int(survey.births["male"].isna().sum()):
        about.notes.append(f"Left out of the rates by sex: {unknown:,} births of unknown sex.")


@takes_level
def rates(
    survey: Survey,
    *,
    months: int | None = None,
    mortality_months: int | None = None,
    variance: str = "taylor",
    by: str | None = None,
    fertility: bool = True,
    level: float | None = None,
) -> Result:
    """Fertility, child mortality and the sex ratio at birth, with design-based errors.

    Rates whose columns the survey lacks are left out, and the notes say so.

    Parameters
    ----------
    months, mortality_months : int, optional
        The whole months before the interview that fertility (36) and mortality (60) refer to.
    variance : {"taylor", "jackknife"}
        Linearisation within strata, or the jackknife that DHS reports use, which ignores strata.
    by : str, optional
        A grouping column, such as `state` or `residence`.
    fertility : bool
        False gives mortality and the sex ratio alone, for which a births recode is enough.
    level : float, optional
        The level of the intervals. The default is 0.95.

    Returns
    -------
    Result
        `tfr` and `tmfr` in births per woman; `gfr`, `gmfr`, `asfr` and `asmfr` per 1,000 woman-years; `imr`
        and `u5mr` per 1,000 births; `male_share`, `srb` and `girls_per_1000_boys`, also with `_recent`.
        `flag` marks the figures that a DHS report would `bracket` or `suppress`.

    Examples
    --------
    >>> import pandas as pd
    >>> from fitfert.survey.read.reader import read_survey
    >>> women = pd.DataFrame({"woman_id": [1, 2], "interview_cmc": 1386, "dob_cmc": 1090})
    >>> births = pd.DataFrame({"woman_id": [1, 1, 2], "birth_cmc": [1355, 1380, 1370]})
    >>> float(rates(read_survey(women, births=births)).row("asfr", age="20-24").estimate)
    500.0
    """
    check_survey("rates()", survey)
    months = check_count("months", 36 if months is None else months, 1, 300)
    deaths = check_count("mortality_months", 60 if mortality_months is None else mortality_months, 12, 300)
    about = _Domain(survey, check_choice("variance", variance, "taylor", "jackknife"))
    survey._require("fertility rates", childless=fertility)
    if not len(survey.births):
        raise InputError(f"{survey.name} has no births, so it has no rates. Check that its birth history was exported.")
    if fertility:
        about.notes.append(
            "tfr is births per woman aged 15-49, gfr births per 1,000 women aged 15-44, and asfr births per "
            f"1,000 woman-years, in the {months} whole months before the interview."
        )
    wives = fertility and survey.sample == "ever_married"
    factor = _factor_column(survey, by, about) if wives else None
    marital = fertility and "marriage_cmc" in survey.women
    mortal, sexed = _has_ages_at_death(survey), "male" in survey.births
    if marital:
        _explain_marital(survey, about)
    elif fertility:
        about.notes.append("There are no marital rates: the file has no date of marriage (v509 or marriage_cmc).")
    if mortal:
        _explain_mortality(survey, deaths, about)
    else:
        about.notes.append("There is no child mortality: the file lacks ages at death (b7, death_age or death_cmc).")
    if sexed:
        _explain_sex_ratio(survey, about)
    else:
        about.notes.append("There is no sex ratio: the file has no sex of child (b4 or male).")

    parts: dict[Any, Survey] = {None: survey} if by is None else {**survey.split(by)}
    domains = {group: _Domain(part, variance) for group, part in parts.items()}
    for domain in domains.values():
        if fertility and (factor or not wives):
            multiplier = domain.survey.women[factor].to_numpy() if factor else 1.0
            domain.fertility(months, ("tfr", "gfr", "asfr"), factor=multiplier)
        if marital:
            domain.fertility(months, ("tmfr", "gmfr", "asmfr"), marital=True)
        if mortal:
            domain.mortality(deaths)
        if sexed:
            domain.sex_ratio()
        if (clusters := domain.survey._design.clusters) < 2:
            domain.warnings.append("There are no intervals: all the women are in one cluster.")
        elif clusters < 10:
            domain.warnings.append("The intervals rest on fewer than 10 clusters and are unreliable.")
    return _result(about, domains, by)


def _result(about: _Domain, domains: dict[Any, _Domain], by: str | None) -> Result:
    column = None if by is None else group_column(by)
    rows = [({column: group} if column else {}) | row for group, part in domains.items() for row in part.rows]
    if not rows:
        raise InputError(" ".join([f"{about.survey.name} gives no rate.", *about.warnings, *about.notes[-3:]]))
    table = tidy_table(rows)
    table["flag"] = table.pop("flag")
    if table["flag"].notna().any():
        about.notes.append(
            f"flag: DHS reports suppress a fertility rate on fewer than {WOMAN_YEARS} unweighted woman-years "
            f"and bracket one under {2 * WOMAN_YEARS}. For mortality the counts are {CHILDREN} and "
            f"{2 * CHILDREN} children, and for the sex ratio {BIRTHS} and {2 * BIRTHS} births. A total has "
            "its thinnest part's flag."
        )
    method = "Taylor linearisation" if about.variance == "taylor" else "the jackknife, which ignores strata"
    about.notes.append(f"Errors are by {method}. Limits are {percent()}, symmetric on the log or logit scale.")
    notes = grouped_notes(by, {group: part.notes for group, part in domains.items()})
    return Result(
        kind="rates",
        title=f"Direct rates: {about.survey.name}",
        _table=table,
        _remarks=(*about.notes, *notes, *next(iter(domains.values())).survey.notes),
        warnings=(
            *about.warnings,
            *grouped_warnings(by, {group: part.warnings for group, part in domains.items()}),
        ),
        by=column,
    )
