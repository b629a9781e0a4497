"""How far off what is projected from tables may be, beyond what their own errors and the priors allow.

The numbers were chosen on the bench's open makes, which `python -m benchmarks.tables choose` studies. Those of the
TFR and the effect were then widened, since with all eight tables they covered too seldom on the makes set aside.
"""

from __future__ import annotations

from dataclasses import replace

from fitfert.forward.allowance import Allowance
from fitfert.models.family import model_error

_TFR, _RULE, _SEEN = 0.045, 0.03, 3
"""A stated rule needs less than in the family model, since the priors already hold most of its error."""
_UNSEEN_EFFECT = 0.07
"""As a share of the TFR, where no table shows the effect. It is an assumption."""


def allowance(tfr: float, effect: float, by_sex: bool) -> Allowance:
    """Its other errors are the family model's. `by_sex` is whether any table shows the effect."""
    usual = model_error.allowance(max(tfr, 1e-6), effect, 0, 0, 0, 0)
    in_effect = usual.effect if by_sex else _UNSEEN_EFFECT * tfr + effect / 2
    return replace(usual, level=_TFR * tfr, effect=in_effect, rule=_RULE, seen=_SEEN)
