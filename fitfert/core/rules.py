"""Stopping rules, mixtures of them, and the chance that a rule is still unmet."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError, check_count, check_shares

MAX_CHILDREN = 20
_FORMS = (
    "Write sons (S), daughters (D) and children (C), as in 2C, 2S1D or 1S2C; add a cap as in 2S1D/4; "
    "or write none for couples who never stop."
)


@dataclass(frozen=True)
class Rule:
    """Couples stop once their living children include this many sons, daughters and children.

    They also stop at `cap` living children. A rule that asks for nothing never stops.

    Examples
    --------
    >>> rule = Rule.parse("2S1D/4")
    >>> bool(rule.met(sons=1, daughters=3)), str(rule.twin)
    (True, '3C')
    """

    sons: int = 0
    daughters: int = 0
    children: int = 0
    cap: int | None = None

    def __post_init__(self) -> None:
        for name in ("sons", "daughters", "children"):
            object.__setattr__(self, name, check_count(f"A rule's {name}", getattr(self, name), 0, MAX_CHILDREN))
        check_count("A rule's number of children", self.size, 0, MAX_CHILDREN)
        if self.cap is not None:
            object.__setattr__(self, "cap", check_count("A rule's cap", self.cap, 1, MAX_CHILDREN))
            if not self.size:
                raise InputError(f"A cap needs a rule to cap. For {self.cap} children, write {self.cap}C.")

    @classmethod
    def parse(cls, text: str | Rule) -> Rule:
        """A rule from text such as ``2S1D/4``."""
        if isinstance(text, Rule):
            return text
        compact = str(text).strip().upper()
        if compact == "NONE":
            return cls()
        match = re.fullmatch(r"((?:[0-9]{1,4} ?[SDC] ?)+)(?:/ ?([0-9]{1,4}))?", compact)
        parts = re.findall(r"([0-9]+) ?([SDC])", match[1]) if match else []
        wanted = {letter: int(number) for number, letter in parts}
        if not match or len(wanted) < len(parts) or not any(wanted.values()):
            raise InputError(f"{text!r} is not a stopping rule. {_FORMS}")
        try:
            sons, daughters, children = (wanted.get(letter, 0) for letter in "SDC")
            return cls(sons, daughters, children, int(match[2]) if match[2] else None)
        except InputError as error:
            raise InputError(f"{text!r} cannot be used as a stopping rule. {error}") from None

    def __str__(self) -> str:
        parts = zip((self.sons, self.daughters, self.children), "SDC", strict=True)
        return ("".join(f"{n}{letter}" for n, letter in parts if n) or "none") + (f"/{self.cap}" if self.cap else "")

    @property
    def size(self) -> int:
        """The fewest children that meet the rule, or 0 if it never stops."""
        wanted = max(self.sons + self.daughters, self.children)
        return min(wanted, self.cap or wanted)

    @property
    def twin(self) -> Rule:
        """The rule that asks for as many children, of either sex."""
        return Rule(children=self.size)

    def met(self, sons: ArrayLike, daughters: ArrayLike) -> Array:
        """Whether couples with these living children have stopped.

        Parameters
        ----------
        sons, daughters : int or array
            The numbers of living children.

        Returns
        -------
        array of bool
        """
        sons, daughters = np.asarray(sons), np.asarray(daughters)
        total = sons + daughters
        wishes = (sons >= self.sons) & (daughters >= self.daughters) & (total >= self.children)
        return np.asarray((wishes & (self.size > 0)) | (total >= (self.cap or np.inf)))


@dataclass(frozen=True)
class Mixture:
    """A population in which a share of couples follows each rule.

    Parameters
    ----------
    rules : tuple of Rule
        The stopping rules.
    shares : tuple of float
        The share of couples under each. They sum to 1.

    Examples
    --------
    >>> str(Mixture.parse("1S1D=0.4,2S=0.6").twin)
    '2C'
    """

    rules: tuple[Rule, ...]
    shares: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "rules", rule_list(self.rules))
        if len(self.rules) != len(self.shares):
            raise InputError(f"A mixture of {len(self.rules)} rules needs as many shares, not {len(self.shares)}.")
        object.__setattr__(self, "shares", check_shares("The shares of a mixture of rules", self.shares))

    @classmethod
    def parse(cls, text: str) -> Mixture:
        """A mixture from text such as ``1S1D=0.4,2C=0.6``, or from a single rule."""
        if "=" not in text and "," not in text:
            return cls((Rule.parse(text),), (1.0,))
        parts = [part.partition("=") for part in text.split(",")]
        try:
            shares = tuple(float(share) for _, _, share in parts)
        except ValueError:
            raise InputError(
                f"{text!r} is not a mixture of rules. Give each rule its share, as in 1S1D=0.4,2C=0.6."
            ) from None
        return cls(tuple(Rule.parse(rule) for rule, _, _ in parts), shares)

    def __str__(self) -> str:
        if len(self.rules) == 1:
            return str(self.rules[0])
        return ",".join(f"{rule}={share:g}" for rule, share in zip(self.rules, self.shares, strict=True))

    @property
    def twin(self) -> Mixture:
        """The same family sizes with no preference for either sex."""
        shares: dict[Rule, float] = {}
        for rule, share in zip(self.rules, self.shares, strict=True):
            shares[rule.twin] = shares.get(rule.twin, 0) + share
        return Mixture(tuple(shares), tuple(shares.values()))


RuleLike: TypeAlias = str | Rule | Mixture | Mapping[str, float]


def as_mixture(rule: RuleLike) -> Mixture:
    """Any way of giving a rule or a mixture, as a `Mixture`."""
    if isinstance(rule, Mixture):
        return rule
    if isinstance(rule, Mapping):
        return Mixture(rule_list(rule), tuple(rule.values()))
    return Mixture.parse(str(rule))


def rule_list(rules: str | Iterable[str | Rule]) -> tuple[Rule, ...]:
    """Distinct rules, from a list or from text such as ``2C,1S1D,none``."""
    parsed = tuple(map(Rule.parse, rules.split(",") if isinstance(rules, str) else rules))
    if not parsed:
        raise InputError(f"No stopping rule was given. {_FORMS}")
    for rule in parsed:
        if parsed.count(rule) > 1:
            raise InputError(f"The rule {rule} is listed twice. List each rule once.")
    return parsed


def family_grid(rules: Iterable[Rule], sons: int = 1, daughters: int = 1) -> tuple[Array, Array]:
    """Counts of living sons (down) and daughters (across), up to where no rule tells more from fewer."""
    for rule in rules:
        sons = max(sons, rule.sons, rule.children, rule.cap or 0)
        daughters = max(daughters, rule.daughters, rule.children, rule.cap or 0)
    return np.arange(sons + 1)[:, None], np.arange(daughters + 1)[None, :]


def unmet_after(rule: Rule, births: int, son: ArrayLike, daughter: ArrayLike) -> Array:
    """Q_m for m = 0 … `births`, along a new last axis.

    Each birth is a surviving boy with chance `son`, a surviving girl with chance `daughter`, or a death.
    """
    son, daughter = (np.asarray(x, float)[..., None, None] for x in np.broadcast_arrays(son, daughter))
    unmet = ~rule.met(*family_grid([rule]))
    state = np.zeros(son.shape[:-2] + unmet.shape)
    state[..., 0, 0] = 1
    chances = []
    for _ in range(births + 1):
        chances.append((state * unmet).sum(axis=(-2, -1)))
        boy, girl = state * son, state * daughter
        state = state - boy - girl
        state[..., 1:, :] += boy[..., :-1, :]
        state[..., :, 1:] += girl[..., :, :-1]
        state[..., -1, :] += boy[..., -1, :]
        state[..., :, -1] += girl[..., :, -1]
    return np.stack(chances, axis=-1)
