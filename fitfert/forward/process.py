"""The one form in which parameters, a family fit or a posterior reach the forward models."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Protocol, TypeAlias

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.composition import CLASSES, feticide_by_class
from fitfert.core.errors import InputError, check_choice
from fitfert.core.parameters import FIRST_AGE, GESTATION, Reproduction, rest_distribution
from fitfert.core.rules import Rule, RuleLike, as_mixture
from fitfert.core.uncertainty import Uncertainty
from fitfert.forward.birth_intervals import MONTHS, fixed_rest

AGE = FIRST_AGE + np.arange(MONTHS) / 12
"""The exact age at the start of each month of a monthly series."""
AGE_AT_CONCEPTION = AGE - GESTATION / 12


@dataclass(frozen=True, eq=False)
class Couples:
    """Rules, and the share of couples under each (across) in each row of a batch (down)."""

    label: str
    rules: tuple[Rule, ...]
    shares: Array

    @property
    def twin(self) -> Couples:
        """The same couples with each rule's size-only twin. A twin may be listed more than once."""
        return replace(self, rules=tuple(rule.twin for rule in self.rules))


@dataclass(frozen=True, eq=False)
class Process:
    """A batch of parameters. Every array has one row for each row of `uncertainty`.

    Attributes
    ----------
    rest : array
        The chance of resting 0, 1, … months after a delivery.
    fecund : array
        β for a delivery in each month of `AGE`, and 0 outside `ages`.
    married : array
        The share of women who have married by the end of each month of `AGE`.
    feticide : array
        δ for each of `composition.CLASSES`.
    fixed_rest : float or None
        θ in years, if the closed form is to be used.
    fitted : Couples or None
        The fitted shares of the rules, if the source is a fit.
    """

    fecundability: Array
    first_fecundability: Array
    rest: Array
    fecund: Array
    married: Array
    male_share: Array
    boy_mortality: Array
    girl_mortality: Array
    feticide: Array
    ages: tuple[int, int]
    fixed_rest: float | None = None
    fitted: Couples | None = None
    uncertainty: Uncertainty = field(default_factory=Uncertainty)

    def __len__(self) -> int:
        return len(self.fecundability)

    def couples(self, rule: RuleLike) -> Couples:
        """A rule, a mixture or `fitted`, with a row of shares for each row of the batch."""
        if isinstance(rule, str) and rule.strip().lower() == "fitted":
            if self.fitted is None:
                raise InputError("The rule 'fitted' needs a family fit. With parameters, name a rule such as 2C.")
            return self.fitted
        mixture = as_mixture(rule)
        return Couples(str(mixture), mixture.rules, np.tile(mixture.shares, (len(self), 1)))


@dataclass(frozen=True, eq=False)
class Processes:
    """The process of each group of a source (one group, None, without `by`), and what to say about it.

    `widowhood` is false if the source's rates already reflect it.
    """

    groups: dict[str | None, Process]
    by: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    country: str | None = None
    widowhood: bool = True


class Fitted(Protocol):
    """A fit or a posterior."""

    def _processes(self, method: str | None = None) -> Processes: ...


Source: TypeAlias = Reproduction | Fitted


def in_words(label: str) -> str:
    """What couples with this label follow, for a title."""
    return "the fitted rules" if label == "fitted" else f"the rule {label}"


def processes(source: Source, method: str | None = None) -> Processes:
    """The processes of a source. `method` is `closed` or `monthly`; by default, closed where it applies."""
    if method is not None:
        check_choice("method", method, "closed", "monthly")
    if isinstance(source, Reproduction):
        found = Processes({None: _stated(source, method)})
    elif hasattr(source, "_processes"):
        found = source._processes(method)
    else:
        raise InputError(f"Give a Reproduction, or a FamilyBuilding fit or posterior, not {type(source).__name__}.")
    if method == "closed" and any(process.fixed_rest is None for process in found.groups.values()):
        raise InputError(
            "The closed form needs one fixed rest, one fecundability and no feticide. Use method='monthly'."
        )
    return found


def _stated(params: Reproduction, method: str | None) -> Process:
    periods, shares = rest_distribution(params.rest)
    first = params.first_fecundability or params.fecundability
    feticide = np.zeros(len(CLASSES)) if params.feticide is None else feticide_by_class(params.feticide)
    closed = method != "monthly" and len(periods) == 1 and first == params.fecundability and not feticide.any()
    # The thesis takes β at the completed age of birth; the monthly model, like the fit, at conception.
    fecund = params.fecund_at(np.floor(AGE + 1e-9) if closed else AGE_AT_CONCEPTION)
    started = params.ages[0] <= AGE + 1e-9
    return Process(
        fecundability=np.array([params.fecundability], float),
        first_fecundability=np.array([first], float),
        rest=fixed_rest(12 * periods - GESTATION, shares)[None],
        fecund=(fecund * (started & (params.ages[1] + 1 > AGE + 1e-9)))[None],
        married=(params.married_by(AGE + 1 / 12) * started)[None],
        male_share=np.array([params.male_share]),
        boy_mortality=np.array([params.boy_mortality], float),
        girl_mortality=np.array([params.girl_mortality], float),
        feticide=feticide[None],
        ages=params.ages,
        fixed_rest=float(periods[0]) if closed else None,
    )
