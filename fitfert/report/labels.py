"""What terms and keys are called, for a reader who has not seen the tables."""

from typing import Any

import pandas as pd

from fitfert.core.text import cell
from fitfert.report.words import births_in_words, family_in_words, scenario_in_words

# For each term, its name and its unit.
_TERMS = {
    "tfr": ("Total fertility rate", "births per woman"),
    "period_tfr": ("Period total fertility rate", "births per woman"),
    "tmfr": ("Total marital fertility rate", "births per woman married throughout"),
    "tfr_size_only": ("Total fertility with no sex preference", "births per woman"),
    "preference_effect": ("Births added by sex preference", "births per woman"),
    "tfr_by_order": ("Total fertility by birth order", "births per woman"),
    "past_tfr": ("Total fertility rate, direct", "births per woman"),
    "births_per_woman": ("Births to come", "births per surveyed woman"),
    "completed_fertility": ("Completed family size", "births per woman"),
    "missing_per_1000_births": ("Girls missing at birth", "per 1,000 births"),
    "backtest_tfr": ("Total fertility since the cut", "births per woman"),
    "backtest_asfr": ("Fertility since the cut", "births per 1,000 women"),
    "backtest_error": ("Error of the forecast", "births per woman"),
    "un_tfr": ("Total fertility rate, by the UN", "births per woman"),
    "un_cbr": ("Crude birth rate, by the UN", "births per 1,000 people"),
    "un_population": ("Population, by the UN", "people at mid-year"),
    "gfr": ("General fertility rate", "births per 1,000 women aged 15-44"),
    "gmfr": ("General marital fertility rate", "births per 1,000 married women aged 15-44"),
    "asfr": ("Age-specific fertility", "births per 1,000 women"),
    "asmfr": ("Age-specific marital fertility", "births per 1,000 married women"),
    "grr": ("Gross reproduction rate", "daughters per woman"),
    "nrr": ("Net reproduction rate", "daughters per newborn girl"),
    "cbr": ("Crude birth rate", "births per 1,000 people"),
    "population": ("Population", "people at mid-year"),
    "tfr_under_35": ("Total fertility below age 35", "births per woman"),
    "tmfr_under_35": ("Total marital fertility below age 35", "births per married woman"),
    "nnmr": ("Neonatal mortality", "deaths per 1,000 births"),
    "pnnmr": ("Postneonatal mortality", "deaths per 1,000 births"),
    "cmr": ("Child mortality, ages 1-4", "deaths per 1,000 children aged 1"),
    "imr": ("Infant mortality", "deaths per 1,000 births"),
    "u5mr": ("Under-five mortality", "deaths per 1,000 births"),
    "srb": ("Sex ratio at birth", "boys per 100 girls"),
    "srb_recent": ("Sex ratio at birth, last five years", "boys per 100 girls"),
    "girls_per_1000_boys": ("Girls born per 1,000 boys", ""),
    "girls_per_1000_boys_recent": ("Girls born per 1,000 boys, last five years", ""),
    "male_share": ("Share male", ""),
    "monthly": ("Chance of conceiving after a birth", "in a month"),
    "monthly_first": ("Chance of conceiving after marriage", "in a month"),
    "monthly_failure": ("Chance of conceiving after stopping", "in a month"),
    "monthly_window": ("Chance of conceiving", "in a month"),
    "pi": ("Conception rate π", "conceptions per year of exposure"),
    "pi_first": ("Conception rate before the first birth", "conceptions per year of exposure"),
    "pi_by_year": ("Conception rate π", "conceptions per year of exposure"),
    "pi_first_by_year": ("Conception rate before the first birth", "conceptions per year of exposure"),
    "pi_spread": ("Differences in π between women", "deviation of log π"),
    "failure": ("Contraceptive failure", "conceptions per year after stopping"),
    "premarital": ("First child conceived before a union", "share of women"),
    "share_by_year": ("Couples under each stopping rule", "share of couples"),
    "log_likelihood": ("Log-likelihood", ""),
    "rest_mean": ("Mean postpartum period", "months"),
    "beta": ("Share not sterile, β", "share of women"),
    "share": ("Couples under each stopping rule", "share of couples"),
    "marriage_mean": ("Mean age at marriage", "years"),
    "marriage_sd": ("Deviation of age at marriage", "years"),
    "ever_married": ("Ever married", "share of women"),
    "m": ("Conception rate m", "conceptions per year of exposure"),
    "alpha": ("Share fecund α", ""),
    "mean_births": ("Mean births", "per woman"),
    "aic": ("AIC", "lower is better"),
    "delta": ("Deficit of girls δ", "share of girls missing at birth"),
    "rho": ("Chance of conceiving ρ", "in a month"),
    "rho_ratio": ("Ratio of conception rates", "ρ after a girl ÷ ρ after a boy"),
    "progression": ("Share who have another birth", ""),
    "median_interval": ("Median interval", "months"),
    "odds_ratio": ("Odds ratio of another birth", ""),
    "hazard_ratio": ("Hazard ratio of another birth", ""),
    "boy_odds_ratio": ("Odds ratio of a boy at the next birth", ""),
    "sex_preference_test": ("Test of no sex preference", "score statistic"),
    "rest_shape": ("Shape of the postpartum period's distribution", ""),
    "boy_mortality": ("Boys who die in childhood", "share"),
    "girl_mortality": ("Girls who die in childhood", "share"),
    "expected_interval": ("Mean birth interval", "months"),
    "mean": ("Mean wait", "years from marriage"),
    "sd": ("Deviation of the wait", "years"),
    "satisfied": ("Share who ever meet the rule", ""),
    "parity": ("Births on meeting the rule", "share of satisfied couples"),
    "newly_satisfied": ("Couples newly satisfied", "couples in the year"),
    "missing_girls": ("Girls missing at birth", "girls"),
    "infant_mortality_gap": ("Infant mortality gap", "girls' chance of dying less boys'"),
    "life_expectancy_gap": ("Life expectancy gap", "years, women's less men's"),
    "elpd": ("Expected log predictive density", "higher is better"),
    "dob_imputed": ("Own birth date imputed", ""),
    "birth_date_imputed": ("Child's date imputed", ""),
    "married_under_10": ("Married before age 10", ""),
    "counts_disagree": ("Child counts disagree", ""),
    "interval_under_7": ("Interval under 7 months", ""),
    "interval_under_9": ("Interval under 9 months", ""),
    "later_twins": ("Later child of a multiple birth", ""),
    "mother_age_implausible": ("Mother's age implausible", ""),
    "death_age_missing": ("Age at death missing", ""),
    "expected": ("Counts that the priors expect", "count"),
}
_SPECIAL = {
    ("earlier", "all"): "all births",
    ("earlier", "first"): "first births",
    ("earlier", "other"): "other births",
    ("sex", "all"): "both sexes",
    ("sex", "male"): "boys",
    ("sex", "female"): "girls",
    ("sons", 1): "1 son",
    ("daughters", 1): "1 daughter",
    ("method", "model"): "forecast",
    ("method", "frozen"): "frozen rates",
    ("covariate", "mother_age"): "mother's age",
}
_IN_WORDS = {"rule": scenario_in_words, "composition": family_in_words, "earlier": births_in_words}
_PATTERNS = {
    "earlier": "after {}",
    "after": "after a {}",
    "age": "age {}",
    "order": "birth {}",
    "natural_ratio": "natural ratio {}",
    "percent": "{}%",
    "sons": "{} sons",
    "daughters": "{} daughters",
}


def describe_term(term: str, kind: str = "") -> tuple[str, str]:
    """A term's name and unit, in a result of this kind."""
    if (kind, term) == ("preference", "progression"):
        return "Another birth within five years", "share"
    if (kind, term) == ("rules", "preference_effect"):
        return _TERMS[term][0], "births per couple"
    if term.endswith("_difference"):
        name, unit = describe_term(term.removesuffix("_difference"), kind)
        return f"{name}, difference{' from all-boy families' if kind == 'preference' else ''}", unit
    if term.startswith("delta_"):
        return _TERMS["delta"]
    return _TERMS.get(term, (capital(term.replace("_", " ")), ""))


def key_label(name: str, value: Any) -> str:
    """One key of a row, such as `after 2 girls` or `age 30`."""
    if (name, value) not in _SPECIAL and name in _IN_WORDS:
        value = _IN_WORDS[name](str(value))
    return _SPECIAL.get((name, value)) or _PATTERNS.get(name, "{}").format(cell(value))


def row_label(row: Any, keys: list[str]) -> str:
    return ", ".join(key_label(name, row[name]) for name in keys if not pd.isna(row[name]))


def key_columns(table: pd.DataFrame) -> list[str]:
    """The columns that identify a row of a tidy table, besides `term`."""
    return [
        name for name in table.columns[1 : table.columns.get_loc("estimate")] if name not in ("births", "n", "flag")
    ]


def capital(text: str) -> str:
    """With a capital first letter, unless that is a symbol such as δ."""
    return text[:1].upper() + text[1:] if text[:1].isascii() else text


def listed(items: list[str], most: int = 6) -> str:
    """`a, b and c`, with a count in place of the end of a long list."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
