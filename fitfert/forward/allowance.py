"""The allowance for a model's own error, and how it reaches whatever is projected.

It is a few independent normal errors in a cohort's births. They become further rows of a delta-method batch, or are
added to each draw of a posterior. Every scenario and year has the same errors, so differences allow for what cancels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.uncertainty import STEP, Uncertainty

_NAMED = 5


@dataclass(frozen=True)
class Allowance:
    """Standard deviations of the model's error, for one group.

    Attributes
    ----------
    tfr : float
        The fitted TFR, to which they refer.
    level : float
        That of the TFR, in births. It moves the fitted rules and their size-only twins in proportion.
    effect : float
        That of the effect of the fitted sex preference, in births.
    rule, change : float
        A stated rule has two others in its place: one in the logarithm of its TFR, and one that is this share of the
        logarithm's excess over that of `seen` births. The larger the family, the further it lies from what was seen.
    selection : float
        That of the logarithm of the missing girls.
    ages : tuple of float
        That of the logarithm of each five-year age group's share of the births, from age 10.
    """

    tfr: float
    level: float
    effect: float
    rule: float
    change: float
    selection: float
    ages: tuple[float, ...]
    seen: float = 2

    def errors(self, uncertainty: Uncertainty, count: int) -> tuple[Array, Array]:
        """For a batch of `count` rows: the rows of the batch that allows for the errors, and the errors in each."""
        size = _NAMED + len(self.ages)
        if uncertainty.kind == "draws":
            # Each group has draws of its own, and has the same ones wherever it is projected.
            noise = np.random.default_rng(round(1e9 * self.tfr)).standard_normal((count, size))
            return np.arange(count), (noise - noise.mean(axis=0)) / np.maximum(noise.std(axis=0), 1e-9)
        blocks = np.arange(count).reshape(uncertainty.solutions, -1)
        rows = np.hstack([blocks, blocks[:, uncertainty.base, None].repeat(size, axis=1)])
        # The deviations are those of the reported solution. The others would count the error of a tie twice.
        errors = np.zeros((*rows.shape, size))
        errors[0, -size:] = STEP * np.eye(size)
        return rows.ravel(), errors.reshape(-1, size)

    def factors(self, errors: Array, births: Array, stated: bool, size_only: bool) -> tuple[Array, Array]:
        """What multiplies a scenario's `births` at each single age (across), and then its missing girls too."""
        level, effect, rule, change, selection = errors[:, :_NAMED, None].transpose(1, 0, 2)
        total = np.maximum(births.sum(axis=1, keepdims=True), 1e-9)
        if stated:
            factor = np.exp(rule * self.rule + change * self.change * np.log(np.maximum(total / self.seen, 1)))
        else:
            factor = np.exp(level * self.level / self.tfr)
            if size_only:
                factor *= np.maximum(1 - effect * self.effect / total, 0)
        by_age = np.exp(errors[:, _NAMED:] * self.ages).repeat(5, axis=1)
        by_age *= total / np.maximum((by_age * births).sum(axis=1, keepdims=True), 1e-9)
        return factor * by_age, np.exp(selection * self.selection)
