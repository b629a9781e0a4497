"""The parameters of a fit to tables, and their priors, which also serve as its penalty.

They are the family model's blocks. But tables cannot tell one rule's share from another's, so the shares are derived
from a few leans that they have in common, and from a weight for each. Every range is an assumption, meant to span
populations with a TFR from about 1.3 to 7.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy import special

from fitfert.core.arrays import Array
from fitfert.inference.blocks import Block, Parameter, check_names, fix, parameters_of, proportion
from fitfert.inference.estimates import Estimates
from fitfert.inference.scales import prior_range
from fitfert.models.family.premarital import PREMARITAL
from fitfert.models.family.specification import DELTAS, TWINS, FamilySpecification
from fitfert.models.family.trend import RandomWalk, rule_traits, small_traits, standardised_steps
from fitfert.models.marriage.model import SCHEDULE

AGE_SLOPE = Parameter("age_slope", 0.02, -0.1, 0.15, "linear", (-0.005, 0.045))
"""How fast the number of women falls with each year of age."""
DISSOLUTION = Parameter("dissolution", 0.004, 0, 0.2, "log", (0.001, 0.014))
"""The yearly rate at which wives aged 30 leave marriage, net of remarriage. It is in proportion to age less 15."""
MORTALITY = proportion("child_mortality", 0.06, (0.015, 0.2))
DECLINE = Parameter("usual_decline", 1, -3, 3, "linear", fixed=True)
"""The trend's prior is centred on this multiple of `_USUAL_DECLINE`. With 0 it is centred on no change."""
_USUAL_DECLINE = {"size_tilt": 0.9, "log_pi_factor": 0.1}
"""How much higher these were, for each ten years back."""
_DEATHS = Block(*(proportion(f"{sex}_mortality", 0.06, MORTALITY.prior) for sex in ("boy", "girl")))
_CONCEIVED = Block(*(p for p in PREMARITAL.parameters if p.term == "bride_conceived_level"))
_BRIDES_ODDS = 4.2
"""A bride's log odds of having conceived exceed a single woman's monthly ones by about this, in the surveys tried."""
_LEAN_RANGES = {"size": (-4.5, 3), "son": (-2, 2.5), "one_child": (-4.5, 0), "two_child": (-2, 2), "sex": (-5, 2)}
"""What a rule's log share gains for each of its `rule_traits` and `small_traits`, and if it names a sex."""
_LEANS = Block(*(Parameter(f"{trait}_lean", 0, -30, 30, "linear", prior) for trait, prior in _LEAN_RANGES.items()))
_RULE_WEIGHT = (-1.6, 1.6)
_RANGES = {
    "pi": (0.3, 1.5),
    "pi_first": (0.33, 1.6),
    "pi_variance": (0.04, 0.5),
    "failure": (0.007, 0.047),
    "rest_mean": (4, 19),
    "rest_shape": (0.9, 4),
    "beta_15": (0.93, 0.993),
    "sterility_hazard": (0.18, 1),
    "sterility_slope": (0.08, 0.28),
    "giving_up_age": (29.5, 47.5),
    "giving_up_spread": (2.1, 4.6),
    "marriage_mean": (15.5, 27.5),
    "marriage_sd": (2.5, 7.5),
    "ever_married": (0.85, 0.997),
    "premarital_level": (-11, -4.5),
}
_DELTA_REACH = (0.05, 0.2, 0.4, 0.06, 0.1, 0.2)
_HELD = {
    "twins": 0.009,
    "premarital_slope": 0.5,
    "premarital_curvature": -3.0,
    "bride_conceived_slope": 0.0,
}


@cache
def marriage_trend(knots: tuple[int, ...]) -> RandomWalk:
    """The change in the mean age at marriage, in years."""
    return RandomWalk("marriage_shift", knots, 1.3, 12)


class TableParameters:
    """The `parameters` that are fitted, and those of the family model that are `derived` from them.

    Without `selection`, δ is held at 0. `priors` has the central 95% of any that the user replaces. The printed
    `tfr`, if there is one, centres the prior of child mortality, which is higher where fertility is.
    """

    def __init__(
        self,
        spec: FamilySpecification,
        selection: bool,
        fixed: Mapping[str, float],
        priors: Mapping[str, tuple[float, float]],
        tfr: float | None = None,
    ) -> None:
        self.spec = spec
        self._weights = Block(
            *(Parameter("rule_weight", 0, -30, 30, "linear", _RULE_WEIGHT, keys={"rule": str(x)}) for x in spec.rules)
        )
        self._walks = (*spec.trend.walks, marriage_trend(spec.calendar.knots))
        own = Block(MORTALITY, AGE_SLOPE, DISSOLUTION, DECLINE)
        blocks = [block for block in spec.blocks if block not in (spec.shares, spec.trend)]
        every = parameters_of(*blocks, SCHEDULE, PREMARITAL, TWINS, DELTAS, own, _LEANS, self._weights, *self._walks)
        every = [p for p in every if p.name not in _CONCEIVED.names]
        check_names("priors", priors, [p.name for p in every if p.name not in _HELD and not p.fixed])
        check_names("fixed", fixed, [*(p.name for p in every), *spec.shares.names])
        ranges = _RANGES | {name: (-x, x) for name, x in zip(DELTAS.names, _DELTA_REACH, strict=True)}
        if tfr:
            usual = 0.018 * tfr**1.2
            ranges[MORTALITY.name] = usual / 2.2, usual * 2.2
        ranges |= {p.name: prior_range(p.name, priors[p.name], p.low, p.high) for p in every if p.name in priors}
        unselected = {name: 0.0 for name in DELTAS.names if not selection and name not in priors}
        self._shares = fix(spec.shares.parameters, fixed)
        unused = {name: 0.0 for name, p in zip(self._weights.names, self._shares, strict=True) if p.fixed}
        every = [replace(p, prior=ranges.get(p.name, p.prior)) for p in every]
        self.parameters = fix(every, _HELD | unselected | unused | dict(fixed))
        self.derived = parameters_of(*spec.shares_at_knots, _DEATHS, _CONCEIVED)
        self._names = [p.name for p in self.parameters]
        self.fixed = tuple(p.name for p in (*self.parameters, *self._shares) if p.fixed)

    @cached_property
    def steps(self) -> Array:
        """What turns θ into the random walks' standardised steps."""
        steps, recent = standardised_steps(self._walks, self._names), self.spec.calendar.knots[0]
        usual = [
            _USUAL_DECLINE.get(p.term, 0) * (p.keys.get("years_before", recent) - recent) / 10 for p in self.parameters
        ]
        steps[:, self._names.index(DECLINE.name)] = -steps @ usual
        return steps

    @cached_property
    def _traits(self) -> Array:
        rules = self.spec.rules
        return np.vstack([rule_traits(rules), small_traits(rules), [rule != rule.twin for rule in rules]])

    def derive(self, theta: Array) -> Array:
        """The values of `derived`, along the last axis."""
        values = dict(zip(self._names, np.moveaxis(theta, -1, 0), strict=False))
        free, held = np.array([not p.fixed for p in self._shares]), np.array([p.value for p in self._shares])
        logs = self._weights.columns(values) + _LEANS.columns(values) @ self._traits
        recent = np.where(free, held[free].sum() * special.softmax(logs - 1e3 * ~free, axis=-1), held)
        shares = self.spec.trend.shares(recent, values).reshape(*theta.shape[:-1], -1)
        others = values[MORTALITY.name], values[MORTALITY.name], values["premarital_level"] + _BRIDES_ODDS
        return np.concatenate([shares, np.stack(others, axis=-1)], axis=-1)

    def batch(self, theta: Array) -> Estimates:
        """Rows of θ, as the blocks take them."""
        names = (*self._names, *(p.name for p in self.derived))
        return Estimates(names, fixed=self.fixed, draws=np.hstack([theta, self.derive(theta)]))
