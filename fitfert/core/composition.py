"""The classes of family on which the feticide rate δ may depend."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError, check_number

CLASSES = ("0M0F", "0M1F", "0M2+F", "1+M0F", "1+M1F", "1+M2+F")
NATURAL_RATIO = 106
NATURAL_MALE_SHARE = NATURAL_RATIO / (100 + NATURAL_RATIO)
# Months that a selective abortion costs, with its gestation and recovery. An assumption.
ABORTION_MONTHS = 5


def natural_share(ratio: float) -> float:
    """The natural male share α, from boys per 100 girls."""
    ratio = check_number("The natural ratio", ratio, 90, 120, ends="[]", hint="It is boys per 100 girls.")
    return ratio / (100 + ratio)


def boys_per_100_girls(male_share: float) -> float:
    return 100 * male_share / (1 - male_share)


def composition_class(sons: ArrayLike, daughters: ArrayLike) -> Array:
    """The position in `CLASSES` of a family with these living children."""
    return np.asarray(3 * np.minimum(sons, 1) + np.minimum(daughters, 2))


def feticide_by_class(feticide: float | Mapping[str, float]) -> Array:
    """δ for each of `CLASSES`, from one number or from a mapping in which classes left out have none.

    A key is a class, or the children of a family in it: `first`, `F`, `FF`, `M`, `MF` or `MFF`.
    """
    if not isinstance(feticide, Mapping):
        return np.full(len(CLASSES), check_number("feticide", feticide, 0, 1))
    delta = np.full(len(CLASSES), np.nan)
    for key, value in feticide.items():
        if key in CLASSES:
            index = CLASSES.index(key)
        elif re.fullmatch("first|[MF]+", str(key)):
            index = int(composition_class(key.count("M"), key.count("F")))
        else:
            raise InputError(f"{key!r} is not a class of family. Use {', '.join(CLASSES)}, or F, FF, MF and so on.")
        number = check_number(f"feticide[{key!r}]", value, 0, 1)
        if not np.isnan(delta[index]) and delta[index] != number:
            raise InputError(f"feticide gives two rates for the class {CLASSES[index]}. Give one.")
        delta[index] = number
    return np.nan_to_num(delta)
