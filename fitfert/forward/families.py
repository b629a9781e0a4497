"""The families that some rules, δ and birth order can tell apart, and where a birth takes each."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fitfert.core.arrays import Array
from fitfert.core.composition import composition_class
from fitfert.core.rules import Rule

ORDERS = ("1", "2", "3", "4+")


class Families:
    """Families are numbered from 0, which is that of a woman who has had no birth.

    Attributes
    ----------
    sons, daughters : array
        The living children of the smallest family that each stands for.
    order : array
        The position in `ORDERS` of its next birth.
    after : array
        The family that follows a son who lives, a daughter who lives, and a child who dies (across).
    """

    def __init__(self, rules: Sequence[Rule]) -> None:
        most_sons, most_daughters = max(1, *(r.sons for r in rules)), max(2, *(r.daughters for r in rules))
        most = max(most_sons + most_daughters, *(max(r.children, r.cap or 0) for r in rules))
        self._limits = (most_sons, most_daughters, most, len(ORDERS) - 1)
        sons, daughters, born = np.indices((most + 1, most + 1, len(ORDERS))).reshape(3, -1)
        born = np.maximum(born, sons + daughters)
        self._keys, first = np.unique(self._key(sons, daughters, born), return_index=True)
        self.sons, self.daughters, born = sons[first], daughters[first], born[first]
        self.order = np.minimum(born, len(ORDERS) - 1)
        self.composition = composition_class(self.sons, self.daughters)
        self.after = np.column_stack(
            [self.of(self.sons + s, self.daughters + d, born + 1) for s, d in ((1, 0), (0, 1), (0, 0))]
        )

    def __len__(self) -> int:
        return len(self._keys)

    def _key(self, sons: ArrayLike, daughters: ArrayLike, born: ArrayLike) -> Array:
        counts = (sons, daughters, np.add(sons, daughters), born)
        cut = tuple(np.minimum(count, limit) for count, limit in zip(counts, self._limits, strict=True))
        return np.asarray(np.ravel_multi_index(cut, [limit + 1 for limit in self._limits]))

    def of(self, sons: ArrayLike, daughters: ArrayLike, born: ArrayLike) -> Array:
        """The number of the family with these living children, after this many births."""
        return np.asarray(np.searchsorted(self._keys, self._key(sons, daughters, born)))

    def unmet(self, rules: Sequence[Rule]) -> Array:
        """1 where a rule (down) is unmet by a family (across)."""
        return np.array([~rule.met(self.sons, self.daughters) for rule in rules], float)
