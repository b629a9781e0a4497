"""Parameters, and the blocks of them from which models are made."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.confidence_intervals import Z_95
from fitfert.core.errors import InputError, check_number
from fitfert.inference.estimates import Estimates

Values: TypeAlias = Estimates | Mapping[str, Any]
"""Parameters by name: one number each, or one for each row of a batch."""


@dataclass(frozen=True)
class Parameter:
    """One parameter in its natural units.

    Attributes
    ----------
    term, keys
        What names its row of the tidy table, as in ``"share"`` and ``{"rule": "2C"}``.
    value : float
        Where the search starts, or the value at which the parameter is `fixed`.
    low, high : float
        The bounds of the search.
    scale : str
        On which its confidence interval and its prior are symmetric. The `share` parameters of one term sum to 1.
    prior : (float, float)
        The central 95% of its default prior. For a share, the second number is its Dirichlet concentration.
    informative : bool
        For a share: its prior holds it near the starting value, where the usual one lets it come near 0.
    may_vanish : bool
        That it is 0 is a finding, as for any share, and needs no warning.
    likely : (float, float), optional
        The central 95% of a normal penalty on its scale, for a parameter that the data may leave undetermined.
    """

    term: str
    value: float
    low: float
    high: float
    scale: Literal["linear", "log", "logit", "share"]
    prior: tuple[float, float] = (0, 1)
    fixed: bool = False
    keys: Mapping[str, Any] = field(default_factory=dict)
    informative: bool = False
    may_vanish: bool = False
    likely: tuple[float, float] | None = None

    @property
    def key(self) -> str:
        return ", ".join(map(str, self.keys.values()))

    @cached_property
    def name(self) -> str:
        """What users call it, as in ``share[2C]``."""
        return f"{self.term}[{self.key}]" if self.keys else self.term

    def penalty(self, value: float) -> tuple[float, float]:
        """How many deviations a value is from the middle of `likely`, and the derivative of that."""
        assert self.likely is not None
        points, slope = np.array([*self.likely, value]), 1.0
        if self.scale != "linear":
            points = np.maximum(points, 1e-9)
            room = np.maximum(1 - points, 1e-9) if self.scale == "logit" else np.ones(3)
            points, slope = np.log(points / room), 1 / (points[2] * room[2])
        deviation = (points[1] - points[0]) / (2 * Z_95)
        return (points[2] - points[:2].mean()) / deviation, slope / deviation

    def row(self, estimates: Estimates) -> dict[str, Any]:
        return {"term": self.term, **self.keys, **estimates.row(self.name, self.scale)}


def proportion(term: str, value: float, prior: tuple[float, float], **keys: Any) -> Parameter:
    """A parameter that may lie anywhere from 0 to 1."""
    return Parameter(term, value, 0, 1, "logit", prior, keys=keys)


class Block:
    """Parameters that belong together. A subclass adds what they imply, and its derivatives by them."""

    def __init__(self, *parameters: Parameter) -> None:
        self.parameters = parameters
        self.names = tuple(p.name for p in parameters)

    def columns(self, values: Values) -> Array:
        """Its parameters' values, along a new last axis."""
        # np.stack does the same, but slowly for the single numbers that every gradient passes here.
        found = np.array([values[name] for name in self.names])
        return found.transpose(*range(1, found.ndim), 0)

    def named(self, numbers: Iterable[float]) -> dict[str, float]:
        """One number for each parameter, such as its derivative, by name."""
        return dict(zip(self.names, numbers, strict=True))

    def rows(self, estimates: Estimates) -> list[dict[str, Any]]:
        """Its rows of the tidy table."""
        return [p.row(estimates) for p in self.parameters]


class Shares(Block):
    """Shares that sum to 1, one for each label. They start in proportion to `start`."""

    def __init__(self, term: str, key: str, start: Mapping[Any, float], concentration: float = 1) -> None:
        prior = (0, concentration)
        super().__init__(*(Parameter(term, x, 0, 1, "share", prior, keys={key: label}) for label, x in start.items()))


def parameters_of(*blocks: Block) -> list[Parameter]:
    return [p for block in blocks for p in block.parameters]


def share_sets(parameters: Sequence[Parameter]) -> Array:
    """For each set of shares (down), which parameters (across) are in it."""
    terms = dict.fromkeys(p.term for p in parameters if p.scale == "share")
    return np.array([[p.term == term for p in parameters] for term in terms], bool).reshape(-1, len(parameters))


def bounds(parameters: Sequence[Parameter]) -> tuple[Array, Array]:
    return np.array([p.low for p in parameters], float), np.array([p.high for p in parameters], float)


def fix(parameters: Sequence[Parameter], fixed: Mapping[str, float]) -> list[Parameter]:
    """The parameters, with those named in `fixed` held. Free shares divide what the fixed ones leave."""
    held = [
        replace(p, value=check_number(p.name, fixed[p.name], p.low, p.high, ends="[]"), fixed=True)
        if p.name in fixed
        else p
        for p in parameters
    ]
    for members in share_sets(held):
        shares = [held[i] for i in np.flatnonzero(members)]
        left, free = 1 - sum(p.value for p in shares if p.fixed), [p for p in shares if not p.fixed]
        if left < -1e-9 or (not free and left > 1e-9):
            raise InputError(f"The fixed shares sum to {1 - left:g}, and all the shares must sum to 1. Change one.")
        total, settled = sum(p.value for p in free), len(free) == 1 or left < 1e-9
        held = [replace(p, value=max(left, 0) * p.value / total, fixed=settled) if p in free else p for p in held]
    return held


def check_names(what: str, names: Any, known: Sequence[str]) -> None:
    """Refuse a name that is not one of the model's parameters."""
    for name in names:
        if name not in known:
            raise InputError(f"{what} names {name!r}, which is not a parameter here. Use: {', '.join(known)}.")
