"""Stated parameters as the plain values of a TOML or JSON file, and back."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from fitfert.core.errors import InputError
from fitfert.core.marriage import MarriageSchedule
from fitfert.io.toml_file import check_keys


def as_setting(value: Any) -> Any:
    """A setting as TOML takes it: text for keys, nothing for None, and none of NumPy's types."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping | pd.Series):
        return {str(key): as_setting(item) for key, item in value.items() if item is not None}
    return np.asarray(value).tolist()


def from_setting(name: str, value: Any) -> Any:
    """A setting as Python takes it. TOML's keys are always text."""
    if name == "ages":
        if np.shape(value) != (2,):
            raise InputError("ages takes the first and the last age, as in ages = [15, 44].")
        return tuple(value)
    if not isinstance(value, Mapping) or name == "feticide":
        return value
    if name == "marriage" and not all(key[:1].isdigit() for key in value):
        return MarriageSchedule(**check_keys("marriage", value, [f.name for f in fields(MarriageSchedule)]))
    if any(isinstance(item, Mapping) for item in value.values()):
        raise InputError(f'{name} has a key with a point in it. Put it in quotes, as in {{ "1.75" = 0.6 }}.')
    try:
        return {float(key): item for key, item in value.items()}
    except ValueError:
        raise InputError(f"The keys of {name} must be numbers, as in {{ 15 = 0.98, 45 = 0.35 }}.") from None
