"""Profile-likelihood intervals, scaled for the sample design."""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize

from fitfert.core.confidence_intervals import critical_value
from fitfert.inference.blocks import fix
from fitfert.inference.optimiser import Maximum, optimise, step_sizes
from fitfert.survey.design import FEW_CLUSTERS, degrees_of_freedom


def profile_limits(maximum: Maximum, name: str) -> tuple[float, float]:
    """The limits of a parameter. One that the data do not supply is the end of its range.

    The likelihood ratio is divided by the parameter's design effect.
    """
    likelihood, i = maximum.likelihood, maximum.likelihood.names.index(name)
    row, design = maximum.covariance_row(i), likelihood.design
    effect = 1.0 if design is None else maximum.variance(row[:, None])[0, 0] / row[i]
    if maximum.inward[i] or degrees_of_freedom(design) < FEW_CLUSTERS:
        effect = max(effect, 1)
    reach = critical_value(degrees_of_freedom(design)) * math.sqrt(effect)
    top, unit = likelihood.penalised(maximum.theta), step_sizes(likelihood, maximum.theta)
    pairs = zip(likelihood.parameters, maximum.theta.tolist(), strict=True)
    parameters = [replace(p, value=max(x, 1e-6) if p.scale == "share" and not p.fixed else x) for p, x in pairs]

    def excess(x: float) -> float:
        held = fix(parameters, {name: x})
        best = optimise(likelihood, held, np.array([p.value for p in held]), unit)
        return math.sqrt(2 * max(top - likelihood.penalised(best), 0)) - reach

    def limit(end: float) -> float:
        inside, step = float(maximum.theta[i]), max(1.2 * reach * math.sqrt(row[i]), 1e-6)
        while inside != end:
            outside = inside + math.copysign(step, end - inside) if step < abs(end - inside) else end
            if excess(outside) > 0:
                return float(optimize.brentq(excess, inside, outside, xtol=1e-5 * abs(outside - inside)))
            inside, step = outside, 2 * step
        return end

    return limit(parameters[i].low), limit(parameters[i].high)
