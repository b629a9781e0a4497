"""NUTS that does the first part of its tuning on the quadratic approximation to the likelihood.

Early tuning takes the longest trajectories, and needs only the posterior's rough shape. The step size and the mass
matrix are then settled on the exact likelihood, and every draw that is kept comes from it.
"""

from typing import Any

import pymc as pm

from fitfert.bayes.density import Density

EXACT_TUNING = 200
"""PyMC takes its final mass matrix from about this many of the last steps of tuning."""


class RoughlyTunedNUTS(pm.NUTS):
    """`density` is the one in the model's graph. It is approximate for the first `rough_steps` of each chain."""

    def __init__(self, *, density: Density, rough_steps: int, **options: Any) -> None:
        super().__init__(**options)
        self.density, self.rough_steps = density, rough_steps

    def astep(self, start: Any) -> Any:
        self.density.approximate = self.tune and self.iter_count < self.rough_steps
        return super().astep(start)
