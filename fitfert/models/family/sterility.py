"""The parameters of β, the share of women who are not sterile, in its two forms."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from fitfert.core.arrays import Array
from fitfert.forward import sterility
from fitfert.forward.process import AGE_AT_CONCEPTION
from fitfert.inference.blocks import Block, Parameter, Values
from fitfert.inference.estimates import Estimates

_START = Parameter("beta_15", 0.95, 0.05, 1, "logit", (0.7, 0.999))


class Sterility(Block, ABC):
    @abstractmethod
    def beta(self, values: Values, age: Array = AGE_AT_CONCEPTION) -> Array:
        """β at exact ages, along a new last axis."""

    @abstractmethod
    def _jacobian(self, values: Values) -> Array:
        """The derivatives of log β in each month of age by each parameter (rows)."""

    def gradient(self, values: Values, by_log_beta: Array) -> dict[str, float]:
        """A function's derivatives by the parameters, from those by log β in each month of age."""
        return self.named(self._jacobian(values) @ by_log_beta)

    def constant(self, beta: float) -> dict[str, float]:
        """The values that give one β at all ages."""
        return dict.fromkeys(self.names, 0.0) | {_START.name: beta}

    def rows(self, estimates: Estimates) -> list[dict[str, Any]]:
        beta = estimates.uncertainty.summarise(self.beta(estimates, sterility.KNOTS), "logit")
        rows = [{"term": "beta", "age": 15, **estimates.row(_START.name, "logit")}]
        for i, age in enumerate(sterility.KNOTS[1:].tolist(), 1):
            numbers = {"estimate": beta.at(i)["estimate"]} if set(self.names) <= set(estimates.fixed) else beta.at(i)
            rows.append({"term": "beta", "age": age, **numbers})
        return rows

    def curves(self, estimates: Estimates) -> list[dict[str, Any]]:
        ages = np.arange(15, 50)
        bands = estimates.uncertainty.summarise(self.beta(estimates, ages), "logit")
        return [{"curve": "beta", "x": age, **bands.at(i)} for i, age in enumerate(ages.tolist())]


class Gompertz(Sterility):
    def __init__(self) -> None:
        hazard = Parameter("sterility_hazard", 0.5, 0, 20, "log", (0.05, 5))
        super().__init__(_START, hazard, Parameter("sterility_slope", 0.1, -0.3, 0.8, "linear", (-0.1, 0.4)))

    def beta(self, values: Values, age: Array = AGE_AT_CONCEPTION) -> Array:
        return sterility.gompertz(age, *(np.asarray(values[name])[..., None] for name in self.names))

    def _jacobian(self, values: Values) -> Array:
        return sterility.gompertz_jacobian(AGE_AT_CONCEPTION, *self.columns(values))


class Piecewise(Sterility):
    def __init__(self) -> None:
        guesses = {f"{age}-{age + 4}": 0.02 * 2.0**i for i, age in enumerate(sterility.KNOTS)}
        self._hazards = Block(
            *(
                Parameter("sterility", x, 0, 10, "log", (x / 20, min(20 * x, 10)), keys={"age": ages})
                for ages, x in guesses.items()
            )
        )
        super().__init__(_START, *self._hazards.parameters)

    def beta(self, values: Values, age: Array = AGE_AT_CONCEPTION) -> Array:
        return sterility.piecewise(age, np.asarray(values[_START.name])[..., None], self._hazards.columns(values))

    def _jacobian(self, values: Values) -> Array:
        return sterility.piecewise_jacobian(AGE_AT_CONCEPTION, *self.columns(values))


FORMS = {"gompertz": Gompertz, "piecewise": Piecewise}
