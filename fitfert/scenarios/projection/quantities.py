"""Projected quantities for each row of a batch, and how they become the rows of a table."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.confidence_intervals import Scale
from fitfert.core.errors import InputError
from fitfert.core.result import NUMBERS
from fitfert.core.uncertainty import Uncertainty
from fitfert.forward.population import AGE_GROUPS

TERMS = {
    "tfr": "births per woman, if no marriage ends before 50",
    "period_tfr": "births per woman, among all women in the year",
    "tmfr": "births per woman married throughout",
    "grr": "daughters per woman",
    "nrr": "daughters per newborn girl",
    "cbr": "births per 1,000 people",
    "gmfr": "births per 1,000 married women aged 15-44",
    "srb": "boys per 100 girls at birth",
    "missing_per_1000_births": "girls aborted for their sex, per 1,000 births",
    "missing_girls": "girls aborted for their sex in the year",
    "births": "in the year",
    "deaths": "in the year",
    "population": "at mid-year",
    "population_start": "on 1 January",
    "married_women": "aged 15-44",
    "asfr": "births per 1,000 women",
    "asmfr": "births per 1,000 married women",
    "tfr_size_only": "the TFR if the same numbers of children were wanted, of either sex",
    "preference_effect": "the births per woman that sex preference adds",
}
"""What each term is, in the order of a table."""

_COMPARED = (
    "tfr",
    "tmfr",
    "grr",
    "nrr",
    "cbr",
    "gmfr",
    "srb",
    "missing_girls",
    "births",
    "population",
    "births_per_woman",
)
_SIGNED = ("difference", "effect", "missing")


@dataclass(frozen=True, eq=False)
class Quantity:
    """One term of one scenario. `values` is by row of `uncertainty`, by year, and by the key `across` if it has one.

    A cohort's rate has the one year None.
    """

    term: str
    rule: str
    years: tuple[int | None, ...]
    values: Array
    uncertainty: Uncertainty
    across: tuple[str, Sequence[str]] = ("age", AGE_GROUPS)

    def rows(self) -> Iterator[dict[str, Any]]:
        scale: Scale = "linear" if any(word in self.term for word in _SIGNED) else "log"
        bands = np.stack(self.uncertainty.summarise(self.values, scale), axis=-1)
        key, labels = self.across
        for year, *cell in np.ndindex(bands.shape[:-1]):
            keys = {"rule": self.rule, "year": self.years[year], key: labels[cell[0]] if cell else None}
            yield {"term": self.term, **keys, **dict(zip(NUMBERS, bands[year, *cell].tolist(), strict=True))}


def quantities(rule: str, years: range | None, values: Mapping[str, Array], uncertainty: Uncertainty) -> list[Quantity]:
    """A scenario's rates in the order of `TERMS`. Without `years` they are a cohort's."""
    return [
        Quantity(term, rule, tuple(years or [None]), values[term] if years else values[term][:, None], uncertainty)
        for term in TERMS
        if term in values
    ]


def _differences(found: list[Quantity], reference: str) -> list[Quantity]:
    """Each other scenario less the reference, row by row, so that what they share cancels."""
    base = {(q.term, q.years): q for q in found if q.rule == reference and q.term in _COMPARED}
    return [
        replace(
            q,
            term=f"{q.term}_difference",
            values=q.values - other.values,
            uncertainty=other.uncertainty if q.uncertainty.kind == "exact" else q.uncertainty,
        )
        for q in found
        if q.rule != reference and (other := base.get((q.term, q.years)))
    ]


def with_differences(found: list[Quantity], reference: str) -> list[Quantity]:
    """With differences, and without missing girls if no scenario has any."""
    if not any(np.nan_to_num(q.values).any() for q in found if "missing" in q.term):
        found = [q for q in found if "missing" not in q.term]
    return found + _differences(found, reference)


@dataclass(frozen=True)
class Event:
    """A statement such as ``nrr<1``."""

    term: str
    sign: str
    level: float

    @classmethod
    def parse(cls, text: str) -> Event:
        match = re.fullmatch(r"\s*(\w+)\s*([<>]=?)\s*(-?\d*\.?\d+(?:e\+?\d+)?)\s*", str(text).lower())
        if not match:
            raise InputError(f"{text!r} is not an event. Write a term, < or >, and a number, as in nrr<1.")
        return cls(match[1], match[2], float(match[3]))

    def __str__(self) -> str:
        return f"{self.term}{self.sign}{self.level:g}"

    def rows(self, found: list[Quantity]) -> list[dict[str, Any]]:
        """Its posterior probability in each scenario and year."""
        plain = [q for q in found if q.values.ndim == 2]
        chosen = [q for q in plain if q.term == self.term]
        if not chosen:
            terms = ", ".join(dict.fromkeys(q.term for q in plain))
            raise InputError(f"This projection has no {self.term}. It has: {terms}. Some terms need years.")
        compare = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}[self.sign]
        return [
            {"term": "probability", "rule": q.rule, "year": year, "event": str(self), "estimate": float(chance)}
            # A table of rates has no posterior. If there are only such, the refusal says so.
            for q in [q for q in chosen if q.uncertainty.kind == "draws"] or chosen
            for year, chance, value in zip(
                q.years, q.uncertainty.probability(compare(q.values, self.level)), q.values[0], strict=True
            )
            if not np.isnan(value)
        ]
