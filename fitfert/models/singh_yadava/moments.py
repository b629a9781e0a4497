"""m and α from the mean and the share of women with no birth: exactly, or by the paper's approximation."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError
from fitfert.models.singh_yadava.likelihood import CountLikelihood, M, fecundity_of


def _solve(equation: Callable[[float], float]) -> float:
    if equation(M.low) * equation(M.high) > 0:
        raise InputError(
            "No fecundability gives the table's mean births per mother with this window and postpartum period, so "
            "the moment equations have no solution. Check both, which are in years, or use --method mle."
        )
    return float(optimize.brentq(equation, M.low, M.high, xtol=1e-14, rtol=1e-14))


def _theta(likelihood: CountLikelihood, m: float) -> Array:
    """The parameters of the fecund women alone."""
    return likelihood.with_values(m=m, alpha=1)[None]


def exact(likelihood: CountLikelihood, counts: Array) -> Array:
    """Equations 7 and 8. With an open last cell, both means count it at its lower end."""
    births = np.arange(len(counts))

    def per_mother(m: float) -> float:
        theta = _theta(likelihood, m)
        chances = likelihood.chances(theta, open=True)[0]
        mean = (
            chances @ births
            if likelihood.data.open
            else fecundity_of(likelihood.names, theta).mean(likelihood.window)[0]
        )
        return float(mean / chances[1:].sum())

    return _with_alpha(likelihood, counts, _solve(lambda m: per_mother(m) - counts @ births / counts[1:].sum()))


def paper_steps(likelihood: CountLikelihood, counts: Array) -> tuple[float, float, float]:
    """The trial m (equation 14), the mean rest per birth (10 and 11), and the refined m (13)."""
    women, window = fecundity_of(likelihood.names, _theta(likelihood, 1)), likelihood.window
    periods, shares = women.periods[0], women.shares[0]
    if periods.max() >= window:
        raise InputError(
            "The paper's equations need a window longer than gestation and any postpartum period. Use --method "
            "moments or mle."
        )
    target = window * counts[1:].sum() / (counts @ np.arange(len(counts)))

    def rate(rest: float) -> float:
        return _solve(lambda m: rest + (window - rest) * special.exprel(-m * (window - rest)) - target)

    trial = rate(shares @ periods)
    per_birth = float(np.average(periods, weights=shares / (1 + trial * periods)))
    return trial, per_birth, rate(per_birth)


def paper(likelihood: CountLikelihood, counts: Array) -> Array:
    """The paper's procedure, with α from equation 5."""
    return _with_alpha(likelihood, counts, paper_steps(likelihood, counts)[2])


def _with_alpha(likelihood: CountLikelihood, counts: Array, m: float) -> Array:
    mothers = likelihood.chances(_theta(likelihood, m), open=True)[0, 1:].sum()
    return likelihood.with_values(m=m, alpha=counts[1:].sum() / counts.sum() / mothers)
