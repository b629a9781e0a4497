"""A fitted family model, as the forward functions take it."""

from collections.abc import Sequence
from typing import Any

from fitfert.forward.process import Processes
from fitfert.inference.fitted_model import FittedModel
from fitfert.models.family.specification import FamilySpecification
from fitfert.models.family.trend import KNOTS


class FittedFamily(FittedModel):
    shows_means = True

    @staticmethod
    def format_1_settings(settings: dict[str, Any], notes: Sequence[str]) -> dict[str, Any]:
        """Such a fit is of the classic model, which needs no date."""
        # If widows were taken as still married, sterility holds their lost births. The file says so only in a note.
        widowhood = not any("widowhood reads as sterility" in note for note in notes)
        return {"additions": [], "survey_cmc": 0, "knots": KNOTS[:1], "widowhood": widowhood} | settings

    @property
    def specification(self) -> FamilySpecification:
        return FamilySpecification.from_settings(self.settings)

    def processes(self) -> Processes:
        groups = {group: self.specification.process(estimates) for group, estimates in self.estimates.items()}
        return Processes(groups, notes=tuple(self.settings["forward_notes"]), widowhood=self.settings["widowhood"])
