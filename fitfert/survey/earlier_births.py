"""What had been born before each birth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fitfert.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Earlier:
    """One entry a birth. `male` is 1, 0 or NaN, and the counts are of the same mother's earlier births."""

    male: Array
    boys: Array
    girls: Array
    unknown: Array
    multiples: Array
    multiple: Array
    last: Array

    @classmethod
    def of(cls, births: pd.DataFrame) -> "Earlier":
        male = births["male"].to_numpy(float)
        order, delivery = births["order"].to_numpy(), births["delivery"].to_numpy()
        eldest = np.arange(len(order)) - order + 1
        later_twin = (order > 1) & (delivery == np.roll(delivery, 1))
        multiple = later_twin | np.roll(later_twin, -1)

        def before(flag: Array) -> Array:
            running = np.cumsum(flag, dtype=np.int32) - flag
            return np.asarray(running - running[eldest])

        boys, unknown = before(male == 1), before(np.isnan(male))
        girls, last = order - 1 - boys - unknown, np.roll(order, -1) == 1
        return cls(male, boys, girls, unknown, before(multiple), multiple, last)
