"""Births by month of marriage to couples who stay fecund: the thesis's closed form, and the monthly model."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from fitfert.core.arrays import Array
from fitfert.core.composition import CLASSES, composition_class
from fitfert.core.parameters import GESTATION
from fitfert.core.rules import Rule, family_grid, unmet_after
from fitfert.forward.birth_intervals import MONTHS, monthly_chance, wait_filter
from fitfert.forward.process import Couples, Process
from fitfert.forward.sex_ratio import aborted_share, male_share_at_birth

# A monthly series is held as its generating function on a circle just inside the unit circle, where
# convolution is a product. Months beyond the circle's length wrap round, damped to 1e-9 of their size.
_POINTS = 600
_DAMPING = 1e-9 ** (np.arange(MONTHS) / _POINTS)
_Z = _DAMPING[1] * np.exp(-2j * np.pi * np.arange(_POINTS // 2 + 1) / _POINTS)


def transform(series: Array) -> Array:
    """The generating function of a monthly series (the last axis)."""
    return np.asarray(fft.rfft(series * _DAMPING, _POINTS))


def invert(function: Array) -> Array:
    """The monthly series of a generating function."""
    return np.asarray(fft.irfft(function, _POINTS)[..., :MONTHS] / _DAMPING)


def closed_form(process: Process, couples: Couples) -> Array:
    """Births in each month of marriage (across) for each row. Twelve of them sum to P*(E_k)."""
    assert process.fixed_rest is not None
    order = np.arange(int(MONTHS / 12 / process.fixed_rest) + 1)
    son = process.male_share * (1 - process.boy_mortality)
    daughter = (1 - process.male_share) * (1 - process.girl_mortality)
    unmet = sum(
        share[:, None] * unmet_after(rule, order[-1], son, daughter)
        for rule, share in zip(couples.rules, couples.shares.T, strict=True)
    )
    exposed = (np.arange(MONTHS + 1) - GESTATION) / 12 - order[:, None] * process.fixed_rest
    conceived = special.gammainc(order[:, None] + 1, process.fecundability[:, None, None] * exposed.clip(0))
    return np.asarray(np.einsum("rm,rmt->rt", unmet, np.diff(conceived)))


class _Steps:
    """One step of family building from each family on a grid, for some rows of a process.

    The grid's last row and column stand for that many living sons or daughters, or more.

    Attributes
    ----------
    son, daughter : array
        The chance that a birth adds one who lives, in each row (down) and each class of family.
    """

    def __init__(self, process: Process, rules: Sequence[Rule], rows: slice) -> None:
        self._process, self._rows, self._selective = process, rows, bool(process.feticide.any())
        self._grid = family_grid(rules, 1, 2)
        self.families = np.argwhere(np.any([~rule.met(*self._grid) for rule in rules], axis=0)).tolist()
        rest = transform(process.rest[rows])
        classes = range(len(CLASSES) if self._selective else 1)
        self._intervals = [rest * self._wait(process.fecundability, kind) for kind in classes]
        self.first = self._wait(process.first_fecundability, 0)
        self.failure = None if process.failure is None else rest * self._wait(process.failure, None)
        male = male_share_at_birth(process.male_share[rows, None], process.feticide[rows])
        self.son = male * (1 - process.boy_mortality[rows, None])
        self.daughter = (1 - male) * (1 - process.girl_mortality[rows, None])

    def _wait(self, fecundability: Array, kind: int | None) -> Array:
        """For a class of family, or with None for couples who do not select."""
        # A δ below 0 changes the sex ratio, and costs no time.
        delta = 0 if kind is None else np.maximum(self._process.feticide[:, kind], 0)
        aborted = aborted_share(self._process.male_share, delta)
        constant, polynomial = wait_filter(monthly_chance(fecundability[self._rows]), aborted[self._rows])
        powers = _Z ** np.arange(polynomial.shape[-1])[:, None]
        return np.asarray(constant[:, None] * _Z**GESTATION / (polynomial @ powers))

    def interval(self, s: int, d: int) -> Array:
        """The generating function of the time from a delivery to the next."""
        return self._intervals[int(composition_class(s, d)) if self._selective else 0]

    def moves(self, s: int, d: int) -> tuple[Array, list[tuple[tuple[int, int], Array]]]:
        """The chance that a birth leaves a couple where it is on the grid, and where else it may take them."""
        kind = int(composition_class(s, d))
        son, daughter = ((s + 1, d), self.son[:, kind, None]), ((s, d + 1), self.daughter[:, kind, None])
        sons, daughters = (axis.size for axis in self._grid)
        moves = [((i, j), chance) for (i, j), chance in (son, daughter) if i < sons and j < daughters]
        return np.asarray(1 - sum(chance for _, chance in moves)), moves


def _deliveries(steps: _Steps) -> Array:
    """By months since the first birth: the births to couples who have each of the families and go on, the first too.

    Living children only increase and a rule once met stays met, so a couple reaches an unmet family in the
    same way under every rule: one recursion serves them all.
    """
    arrivals: dict[tuple[int, int], Array] = {}
    repeats: dict[tuple[int, bytes], Array] = {}  # most families share one, and dividing is the slowest step
    births = np.empty((len(steps.first), len(steps.families), len(_Z)), complex)
    for i, (s, d) in enumerate(steps.families):
        interval, (stay, moves), arrived = steps.interval(s, d), steps.moves(s, d), arrivals.pop((s, d), 0)
        alike = (int(composition_class(s, d)), stay.tobytes())
        if alike not in repeats:
            repeats[alike] = 1 / (1 - stay * interval)
        births[:, i] = found = (arrived * interval if s or d else 1) * repeats[alike]
        for family, chance in moves:
            arrivals[family] = arrivals.get(family, 0) + chance * found
    return births


def _going_on(couples: Couples, rows: slice, sons: ArrayLike, daughters: ArrayLike) -> Array:
    """The share of couples whose rule is unmet by these living children."""
    return np.asarray(couples.shares[rows] @ np.array([~rule.met(sons, daughters) for rule in couples.rules]))


def renewal(process: Process, scenarios: Sequence[Couples], rows: slice, entry: Array | None = None) -> Array:
    """Generating functions of births and of missing girls: 2 × scenarios × rows × points.

    They are by months of marriage, or by age if `entry` has the generating functions of brides and of first births
    conceived before a union. Every couple stays fecund.
    """
    brides, mothers = (1, 0) if entry is None else entry
    if process.fixed_rest is not None and not process.feticide.any():
        births = np.array([transform(closed_form(process, couples)[rows]) * brides for couples in scenarios])
        return np.array([births, np.zeros_like(births)])
    rules = list({rule for couples in scenarios for rule in couples.rules})
    kinds = [(share, _Steps(alike, rules, rows)) for share, alike in process.kinds_of_women()]
    # The kinds of women differ in how soon they conceive, and so only in the timing of each family's births.
    _, any_kind = kinds[0]
    weights, sums = _family_weights(process, any_kind, scenarios, rows), np.zeros(1)
    for share, steps in kinds:
        sums = sums + _weighted_sums(weights, _deliveries(steps)) * (share * (brides * steps.first + mothers))[:, None]
    if any_kind.failure is not None:
        # Each wanted birth after which a couple does not go on starts a renewal process of accidental ones.
        sums[0] += sums[2] * (any_kind.failure / (1 - any_kind.failure))[:, None]
    return np.asarray(sums[:2].transpose(0, 2, 1, 3))


def _weighted_sums(weights: Array, functions: Array) -> Array:
    """`weights @ functions`, with the real and imaginary parts side by side, which halves the multiplications."""
    return np.asarray((weights @ functions.view(float)).view(complex))


def _family_weights(process: Process, steps: _Steps, scenarios: Sequence[Couples], rows: slice) -> Array:
    """What one of `_deliveries` adds, by row, scenario and family.

    The first axis has wanted births, missing girls and, if contraception fails, couples who stop and may fail.
    """
    sons, daughters = np.array(steps.families).T
    going_on, after_son, after_daughter = (
        np.stack([_going_on(couples, rows, *family) for couples in scenarios], axis=1)
        for family in ((sons, daughters), (sons + 1, daughters), (sons, daughters + 1))
    )
    kind = composition_class(sons, daughters)
    aborted = aborted_share(process.male_share[rows, None], process.feticide[rows][:, kind])[:, None]
    weights = [going_on, going_on * aborted / (1 - aborted)]
    if steps.failure is not None:
        son, daughter = steps.son[:, None, kind], steps.daughter[:, None, kind]
        stops = son * (going_on - after_son) + daughter * (going_on - after_daughter)
        weights.append(stops * np.array([couples.failure for couples in scenarios])[:, None])
    return np.array(weights)


def stopping(process: Process, couples: Couples, rows: slice) -> Iterator[Array]:
    """For the first birth, the second and so on: the couples whose rule it meets, by month of marriage."""
    kinds = process.kinds_of_women()
    for stopped in zip_longest(*(_stopping(alike, couples, rows) for _, alike in kinds), fillvalue=np.zeros(1)):
        yield np.asarray(sum(share * x for (share, _), x in zip(kinds, stopped, strict=True)))


def _stopping(process: Process, couples: Couples, rows: slice) -> Iterator[Array]:
    stopping_rules = [rule for rule in couples.rules if rule.size]
    steps = _Steps(process, stopping_rules or [Rule(children=1)], rows)
    unmet = {(s, d) for s, d in steps.families}
    born = {(0, 0): steps.first}
    # A generating function's first point bounds all the others.
    while born and max(np.abs(function[:, 0]).max() for function in born.values()) > 1e-18:
        reached: dict[tuple[int, int], Array] = {}
        stopped = np.zeros_like(steps.first)
        for family, function in born.items():
            stay, moves = steps.moves(*family)
            for after, chance in [(family, stay), *moves]:
                met = _going_on(couples, rows, *family) - _going_on(couples, rows, *after)
                stopped += met[:, None] * chance * function
                if after in unmet:
                    reached[after] = reached.get(after, 0) + chance * function
        yield invert(stopped)
        born = {family: function * steps.interval(*family) for family, function in reached.items()}
