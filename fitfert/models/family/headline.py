"""The two figures that users publish, the TFR and the effect of sex preference, beside the checks that use no model."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from scipy import special

from fitfert.core.arrays import difference
from fitfert.core.confidence_intervals import Scale
from fitfert.core.note import Note
from fitfert.core.term import COMMON, declare
from fitfert.forward.allowance import Allowance
from fitfert.forward.births import cohort_schedules, with_model_error
from fitfert.inference.estimates import Estimates
from fitfert.models.family import model_error
from fitfert.models.family.expected_effect import expected_direct_effect
from fitfert.survey.direct.linearised import Linearised

if TYPE_CHECKING:
    from fitfert.models.family.likelihood import FamilyLikelihood

_LEVEL, _TFR_GAP, _EFFECT_GAP = 0.01, 0.1, 0.05
"""A gap brings a warning if it is significant at this level, and over this share of the TFR or so many births."""

declare(
    COMMON["tfr"].variant("direct_tfr", "direct"),
    COMMON["preference_effect"].variant("fitted_direct_effect", "as the model expects the direct measure"),
)


def _numbers(check: Linearised, scale: Scale) -> dict[str, float]:
    lower, upper = check.limits(scale)
    return {"estimate": check.traced(), "se": check.se(), "lower": lower, "upper": upper}


def _beyond_chance(gap: float, se: float) -> float:
    """The size of a gap, less two standard errors."""
    return max(abs(gap) - 2 * se, 0) if se > 0 else 0.0


class HeadlineFigures:
    def __init__(self, likelihood: FamilyLikelihood, estimates: Estimates) -> None:
        self.centre, self._spec = estimates.centre, likelihood.spec
        self._process = self._spec.process(estimates)
        fitted = self._process.couples("fitted")
        self._couples = [fitted, fitted.twin]
        self._schedules = cohort_schedules(self._process, self._couples)
        own, twin = (x.births.sum(axis=1) for x in self._schedules)
        self._tfr = estimates.uncertainty.summarise(own, "log").at()
        self._effect = float(estimates.uncertainty.summarise(own - twin).estimate)
        self._by_sex, self._checks = self._spec.asks_for_a_sex, likelihood.direct_checks
        self._centre = Estimates(estimates.names, draws=estimates.centre[None])
        self._expected = (math.nan, math.nan)
        if self._checks.effect is not None:
            self._expected = expected_direct_effect(
                likelihood.data, likelihood.survey, self._checks.survey, self._centre
            )

    def _life_table_gap(self) -> tuple[float, float]:
        """The fitted TFR less the life table's, and its error as if the two were independent, which overstates it."""
        if (table := self._checks.life_table) is None:
            return 0.0, math.nan
        return self._tfr["estimate"] - table.estimate, math.hypot(self._tfr["se"], table.se())

    def _direct_gap(self) -> tuple[float, float]:
        """The direct effect that the model expects, less that observed, and its error."""
        if (direct := self._checks.effect) is None:
            return 0.0, math.nan
        return self._expected[0] - direct.estimate, math.hypot(self._expected[1], direct.se())

    def change(self) -> float:
        """The TFR of recent habits less that of the knot before, for each ten years between them."""
        if len(knots := self._spec.calendar.knots) < 2:
            return 0.0
        now, then = (cohort_schedules(self._spec.process(self._centre, knot), ["fitted"])[0] for knot in (0, 1))
        return float(10 * (now.births - then.births).sum() / (knots[1] - knots[0]))

    def allowance(self) -> Allowance:
        gaps = _beyond_chance(*self._life_table_gap()), _beyond_chance(*self._direct_gap())
        effect = self._effect if self._by_sex else None
        return model_error.allowance(max(self._tfr["estimate"], 1e-6), effect, self.change(), *gaps, self._tfr["se"])

    def rows(self, estimates: Estimates) -> list[dict[str, Any]]:
        """Given the same estimates, which by now have their allowance."""
        allowance = estimates.allowance
        process, checks = replace(self._process, allowance=allowance), self._checks
        widened = [with_model_error(process, *pair) for pair in zip(self._couples, self._schedules, strict=True)]
        rows = []
        for suffix, schedules in {"": widened, **({"_sampling": self._schedules} if allowance else {})}.items():
            own, twin = (x.births.sum(axis=1) for x in schedules)
            rows.append({"term": f"tfr{suffix}", **estimates.derived(own, "log")})
            if self._by_sex:
                rows.append({"term": f"preference_effect{suffix}", **estimates.derived(difference(own, twin))})
        for term, check in {"life_table_tfr": checks.life_table, "direct_tfr": checks.tfr}.items():
            if check is not None:
                rows.append({"term": term, **_numbers(check, "log")})
        if checks.effect is not None:
            rows.append({"term": "direct_effect", **_numbers(checks.effect, "linear")})
            rows.append({"term": "fitted_direct_effect", "estimate": self._expected[0]})
        return rows

    def gaps(self) -> list[str]:
        """Warnings of a gap between the model and a check."""
        critical, lines = -special.ndtri(_LEVEL / 2), list[str]()
        (gap, se), tfr = self._life_table_gap(), self._tfr["estimate"]
        if abs(gap) > critical * se and abs(gap) > _TFR_GAP * (tfr - gap):
            lines.append(
                Note(
                    f"The fitted TFR of {tfr:.2f} is over {_TFR_GAP:.0%} from the period life table's {tfr - gap:.2f}.",
                    "life_table_gap",
                    detail="Habits that change fast, or by marriage cohort, can mislead either. Quote both.",
                    headline="The fitted TFR is far from the life table's",
                    terms=["tfr"],
                )
            )
        gap, se = self._direct_gap()
        if self._checks.effect is not None and abs(gap) > critical * se and abs(gap) > _EFFECT_GAP:
            direct = self._checks.effect.estimate
            lines.append(
                Note(
                    f"The model expects a direct effect of sex preference of {direct + gap:.2f}, and the survey shows "
                    f"{direct:.2f}. Its own effect may be as far off.",
                    "direct_effect_gap",
                    headline="The model misses the direct effect of sex preference",
                    terms=["preference_effect"],
                )
            )
        return lines
