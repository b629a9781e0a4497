"""The family model's parameters, and what they imply."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.composition import CLASSES
from fitfert.core.parameters import END_AGE, FIRST_AGE
from fitfert.core.rules import Rule, rule_list
from fitfert.forward import sterility
from fitfert.forward.process import AGE_AT_CONCEPTION, Couples, Process
from fitfert.inference.estimates import Estimates
from fitfert.inference.likelihood import Parameter
from fitfert.models.marriage.model import married_share
from fitfert.models.postpartum import Rest

Values = Estimates | Mapping[str, Any]
DELTAS = tuple(f"delta[{name}]" for name in CLASSES)
_HAZARDS = tuple(f"sterility[{age}-{age + 4}]" for age in sterility.KNOTS)

# The listed rules are candidates, and several usually have no couples. A uniform prior would give each of them
# some, at the expense of sterility, and β would come out too high.
_CONCENTRATION = 0.125


def _columns(values: Values, names: tuple[str, ...]) -> Array:
    return np.stack([values[name] for name in names], axis=-1)


@dataclass(frozen=True)
class FamilySpecification:
    """The choices that define a family model.

    Attributes
    ----------
    sterility : str
        `gompertz` or `piecewise`.
    natural : float or None
        The natural male share, if δ is in the model. If it is not, the male share is estimated.
    """

    rules: tuple[Rule, ...]
    sterility: str
    rest: Rest
    natural: float | None

    def settings(self) -> dict[str, Any]:
        rules = [str(rule) for rule in self.rules]
        return {"rules": rules, "sterility": self.sterility, "rest": self.rest.given, "natural": self.natural}

    @classmethod
    def from_settings(cls, saved: Mapping[str, Any]) -> FamilySpecification:
        return cls(rule_list(saved["rules"]), saved["sterility"], Rest(saved["rest"]), saved["natural"])

    @property
    def shares(self) -> tuple[str, ...]:
        return tuple(f"share[{rule}]" for rule in self.rules)

    def sterility_parameters(self) -> list[Parameter]:
        start = Parameter("beta_15", 0.95, 0.05, 1, "logit", (0.7, 0.999))
        if self.sterility == "piecewise":
            guesses = 0.02 * 2.0 ** np.arange(len(_HAZARDS))
            pairs = zip(_HAZARDS, guesses.tolist(), strict=True)
            return [
                start,
                *(Parameter(name, x, 0, 10, "log", (x / 20, min(20 * x, 10))) for name, x in pairs),
            ]
        return [
            start,
            Parameter("sterility_hazard", 0.5, 0, 20, "log", (0.05, 5)),
            Parameter("sterility_slope", 0.1, -0.3, 0.8, "linear", (-0.1, 0.4)),
        ]

    def parameters(self) -> list[Parameter]:
        """Those of the main likelihood, in its order: rates, rest, sterility, shares."""
        rates = [Parameter(name, 0.7, 0.01, 30, "log", (0.15, 4)) for name in ("pi", "pi_first")]
        shares = [
            Parameter(name, 5 if rule == Rule() else 1, 0, 1, "share", (0, _CONCENTRATION))
            for name, rule in zip(self.shares, self.rules, strict=True)
        ]
        return [*rates, *self.rest.parameters(), *self.sterility_parameters(), *shares]

    def beta(self, values: Values, age: Array) -> Array:
        """β at exact ages, along a new last axis."""
        start = np.asarray(values["beta_15"])[..., None]
        if self.sterility == "piecewise":
            return sterility.piecewise(age, start, _columns(values, _HAZARDS))
        hazard, slope = (np.asarray(values[f"sterility_{name}"])[..., None] for name in ("hazard", "slope"))
        return sterility.gompertz(age, start, hazard, slope)

    def process(self, estimates: Estimates) -> Process:
        """The fitted process, for every row of the estimates."""
        rows = len(estimates.values)
        return Process(
            fecundability=estimates["pi"],
            first_fecundability=estimates["pi_first"],
            rest=self.rest.distribution(estimates, rows),
            fecund=self.beta(estimates, AGE_AT_CONCEPTION),
            married=married_share(estimates["marriage_mean"], estimates["marriage_sd"], estimates["ever_married"]),
            male_share=np.full(rows, self.natural) if self.natural else estimates["male_share"],
            boy_mortality=estimates["boy_mortality"],
            girl_mortality=estimates["girl_mortality"],
            feticide=_columns(estimates, DELTAS) if self.natural else np.zeros((rows, len(DELTAS))),
            ages=(FIRST_AGE, END_AGE - 1),
            fitted=Couples("fitted", self.rules, _columns(estimates, self.shares)),
            uncertainty=estimates.uncertainty,
        )
