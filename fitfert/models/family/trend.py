"""How the rules' shares and the rates of conception move over time.

Each has a value at every knot, is linear between knots, and is flat beyond them. The newest knot holds the recent
habits. At an earlier one the shares are w_r ∝ w_r(recent) · exp(g · size_r + h · son_r), and π and pi_first each have
a factor. A penalty treats g, h and the logarithms of the factors as random walks back in time.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.composition import NATURAL_MALE_SHARE
from fitfert.core.rules import MAX_CHILDREN, Rule, unmet_after
from fitfert.forward.families import unmet
from fitfert.inference.blocks import Block, Parameter, Values
from fitfert.inference.ties import analytic_centre, null_directions, through_centre
from fitfert.survey.data import Survey
from fitfert.survey.fieldwork import survey_cmc

KNOTS = (3, 10, 15, 25)
"""Years before the survey. A knot at the survey itself would read longer intervals as stopping."""
_LATEST, _LATEST_WITH_STERILISATION = (2, 10, 16, 25), (1, 10, 16, 25)
"""The default model's knots, which were chosen on the bench. Sterilisation shows stopping sooner than births do."""
_MOST_BIRTHS = 12
TRACE = 2e-4
"""Added to each recent share before it is tilted, so that a rule which has died out may have had couples."""


@dataclass(frozen=True)
class Calendar:
    """The knots, in years before the month `cmc`, which is the middle of the latest round's fieldwork."""

    cmc: int
    knots: tuple[int, ...]

    @classmethod
    def of(cls, survey: Survey, additions: Sequence[str]) -> Calendar:
        """Earlier rounds add a knot for each ten years by which they reach further back."""
        interview, cmc = survey.women["interview_cmc"].to_numpy(), survey_cmc(survey)
        if "trend" not in additions:
            return cls(cmc, KNOTS[:1])
        knots = KNOTS
        if "latest" in additions:
            knots = _LATEST_WITH_STERILISATION if "sterilisation" in additions else _LATEST
        older = range(knots[-1] + 10, knots[-1] + (cmc - int(interview.min())) // 12 + 4, 10)
        return cls(cmc, (*knots, *older))

    @property
    def year(self) -> float:
        """The date of the survey, as in 2020.5."""
        return 1900 + (self.cmc - 0.5) / 12

    @property
    def years(self) -> list[int]:
        """The calendar year of each knot."""
        return [int(self.year - knot) for knot in self.knots]

    def position(self, cmc: Array) -> tuple[Array, Array]:
        """For each date, the knot at or after it, and the weight of the knot before that."""
        place = np.interp((self.cmc - cmc) / 12, self.knots, np.arange(len(self.knots)))
        knot = np.minimum(place.astype(int), max(len(self.knots) - 2, 0))
        return knot, place - knot


def rule_traits(rules: Sequence[Rule]) -> Array:
    """size_r, the log of the births that a rule leads to (at most 12), and son_r, whether it asks for more sons."""
    births = [unmet_after(rule, _MOST_BIRTHS - 1, NATURAL_MALE_SHARE, 1 - NATURAL_MALE_SHARE).sum() for rule in rules]
    return np.array([np.log(births), [rule.sons > rule.daughters for rule in rules]])


def small_traits(rules: Sequence[Rule]) -> Array:
    """Whether a rule can be met by one child, and whether it can by two or fewer."""
    return np.array([[0 < rule.size <= most for rule in rules] for most in (1, 2)], float)


def tilted(shares: Array, tilts: Array, traits: Array) -> Array:
    """Shares (last axis) in proportion to `shares` · exp(g · size + h · son), for `tilts` g and h (last axis)."""
    weights = shares * np.exp(tilts @ traits)
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


class RandomWalk(Block):
    """A quantity that is 0 at the newest knot, and has a parameter at each earlier one.

    `deviation` is that of its change over ten years. It is an assumption, wide enough for a fast transition.
    """

    def __init__(self, term: str, knots: Sequence[int], deviation: float, bound: float, moves: bool = True) -> None:
        self.deviation, self._knots = deviation, len(knots)
        # The penalty is the prior that matters. This one is twice as wide.
        widths = {knot: 4 * deviation * np.sqrt((knot - knots[0]) / 10) for knot in (knots[1:] if moves else ())}
        super().__init__(
            *(Parameter(term, 0, -bound, bound, "linear", (-x, x), keys={"years_before": k}) for k, x in widths.items())
        )
        steps = (np.eye(len(widths)) - np.eye(len(widths), k=-1)) / deviation
        self.steps = steps / np.sqrt(np.diff(knots)[: len(widths), None] / 10)
        """What turns the parameters into standardised steps."""

    def at_knots(self, values: Values) -> Array:
        """Its value at every knot, along a new last axis."""
        if not self.names:
            return np.zeros(self._knots)
        earlier = self.columns(values)
        return np.concatenate([np.zeros_like(earlier[..., :1]), earlier], axis=-1)

    def gradient(self, by_knot: Array) -> dict[str, float]:
        return self.named(by_knot[1:]) if self.names else {}


def standardised_steps(walks: Sequence[RandomWalk], names: Sequence[str]) -> Array:
    """What turns the parameters with these `names` into the standardised steps of some walks among them."""
    unit = np.eye(len(names))
    return np.vstack([walk.steps @ unit[[names.index(name) for name in walk.names]] for walk in walks])


class Trend(Block):
    """The random walks. With one knot they have no parameters.

    If it is `free`, the rules that one child can meet have a tilt of their own, and so have those that two can.
    """

    def __init__(self, rules: Sequence[Rule], knots: Sequence[int], free: bool) -> None:
        self.free = free and len(knots) > 1
        traits = np.vstack([rule_traits(rules), small_traits(rules)])
        self.traits = traits - traits.mean(axis=1, keepdims=True)
        # A trait that the others already make up would add a walk that the data cannot see.
        ranks = [np.linalg.matrix_rank(self.traits[: i + 1], 1e-9) for i in range(len(traits))]
        sizes_differ, sons_differ = np.ptp(traits[:2], axis=1) > 0
        one, two = (np.diff(ranks)[1:] > 0) & free
        self.size = RandomWalk("size_tilt", knots, 1.0, 8, sizes_differ)
        self.son = RandomWalk("son_tilt", knots, 0.5, 6, sons_differ)
        self.share_walks = (
            self.size,
            self.son,
            RandomWalk("one_child_tilt", knots, 0.5, 6, one),
            RandomWalk("two_child_tilt", knots, 0.5, 6, two),
        )
        self.pi = RandomWalk("log_pi_factor", knots, 0.2, 2.5)
        self.pi_first = RandomWalk("log_pi_first_factor", knots, 0.2, 2.5)
        self._ties, self._latest_base = None, (np.zeros(0), np.zeros(0))
        if self.free:
            met = unmet(rules, *np.indices((MAX_CHILDREN + 1,) * 2))
            self._ties = null_directions(met.reshape(len(rules), -1).T, np.ones(len(rules), bool))
        self.walks = (*self.share_walks, self.pi, self.pi_first)
        super().__init__(*(p for walk in self.walks for p in walk.parameters))

    def tilts(self, values: Values) -> Array:
        """The `share_walks` (last axis) at each knot (the axis before)."""
        return np.stack(np.broadcast_arrays(*(walk.at_knots(values) for walk in self.share_walks)), axis=-1)

    def _base(self, recent: Array) -> Array:
        """The shares that are tilted.

        Tied shares would behave differently once tilted. So the tilt is of one of them that stands for all, and
        the likelihood is then the same all along a tie.
        """
        if self._ties is None:
            return recent
        # A search asks for the same shares several times running.
        asked, centre = self._latest_base
        if not np.array_equal(asked, recent):
            centre = analytic_centre(np.maximum(recent, -TRACE / 2) + TRACE, self._ties)
            self._latest_base = recent.copy(), centre
        return centre

    def shares(self, recent: Array, values: Values) -> Array:
        """The rules' shares (last axis) at each knot (the axis before)."""
        found = tilted(self._base(recent)[..., None, :], self.tilts(values), self.traits)
        found[..., 0, :] = recent / recent.sum(axis=-1, keepdims=True)
        return found

    def share_gradient(self, recent: Array, values: Values, by_shares: Array) -> tuple[Array, dict[str, float]]:
        """A function's derivatives by the recent shares and by the tilts, from those by the shares at each knot."""
        base, factors = self._base(recent), np.exp(self.tilts(values) @ self.traits)
        bases = np.vstack([recent, *[base] * (len(factors) - 1)])
        factors /= (factors * bases).sum(axis=1, keepdims=True)
        by_bases = factors * (by_shares - (by_shares * factors * bases).sum(axis=1, keepdims=True))
        by_base = by_bases[1:].sum(axis=0)
        if self._ties is not None:
            by_base = through_centre(base, self._ties, by_base)
        pairs = zip(self.share_walks, self.traits @ (by_bases * bases).T, strict=True)
        return by_bases[0] + by_base, {name: x for walk, by in pairs for name, x in walk.gradient(by).items()}
