"""The family model's parameters, and what they imply."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fitfert.core.composition import CLASSES
from fitfert.core.parameters import END_AGE, FIRST_AGE
from fitfert.core.rules import Rule, rule_list
from fitfert.forward.process import Couples, Process
from fitfert.inference.blocks import Block, Parameter, Shares
from fitfert.inference.estimates import Estimates
from fitfert.models.family.sterility import FORMS, Sterility
from fitfert.models.feticide.sexes import Deltas
from fitfert.models.marriage.model import SCHEDULE
from fitfert.models.postpartum import Postpartum

DELTAS = Deltas(CLASSES)
RATES = Block(*(Parameter(term, 0.7, 0.01, 30, "log", (0.15, 4)) for term in ("pi", "pi_first")))

# The listed rules are candidates, and several usually have no couples. A uniform prior would give each of them
# some, at the expense of sterility, and β would come out too high.
_CONCENTRATION = 0.125


@dataclass(frozen=True)
class FamilySpecification:
    """The choices that define a family model.

    Attributes
    ----------
    sterility_form : str
        `gompertz` or `piecewise`.
    natural : float or None
        The natural male share, if δ is in the model. If it is not, the male share is estimated.
    """

    rules: tuple[Rule, ...]
    sterility_form: str
    rest: Postpartum
    natural: float | None

    def settings(self) -> dict[str, Any]:
        rules = [str(rule) for rule in self.rules]
        return {"rules": rules, "sterility": self.sterility_form, "rest": self.rest.given, "natural": self.natural}

    @classmethod
    def from_settings(cls, saved: Mapping[str, Any]) -> FamilySpecification:
        return cls(rule_list(saved["rules"]), saved["sterility"], Postpartum(saved["rest"]), saved["natural"])

    @cached_property
    def shares(self) -> Shares:
        return Shares("share", "rule", {str(rule): 5 if rule == Rule() else 1 for rule in self.rules}, _CONCENTRATION)

    @cached_property
    def sterility(self) -> Sterility:
        return FORMS[self.sterility_form]()

    @property
    def blocks(self) -> tuple[Block, ...]:
        """Those of the main likelihood."""
        return RATES, self.rest, self.sterility, self.shares

    def process(self, estimates: Estimates) -> Process:
        """The fitted process, for every row of the estimates."""
        rows = len(estimates.values)
        return Process(
            fecundability=estimates["pi"],
            first_fecundability=estimates["pi_first"],
            rest=self.rest.distribution(estimates, rows),
            fecund=self.sterility.beta(estimates),
            married=SCHEDULE.married(estimates),
            male_share=np.full(rows, self.natural) if self.natural else estimates["male_share"],
            boy_mortality=estimates["boy_mortality"],
            girl_mortality=estimates["girl_mortality"],
            feticide=DELTAS.columns(estimates) if self.natural else np.zeros((rows, len(CLASSES))),
            ages=(FIRST_AGE, END_AGE - 1),
            fitted=Couples("fitted", self.rules, self.shares.columns(estimates)),
            uncertainty=estimates.uncertainty,
        )
