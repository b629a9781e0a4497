"""A fitted family model, as the forward functions take it."""

from fitfert.forward.process import Processes
from fitfert.inference.fitted_model import FittedModel
from fitfert.models.family.specification import FamilySpecification


class FittedFamily(FittedModel):
    shows_means = True

    def processes(self) -> Processes:
        specification = FamilySpecification.from_settings(self.settings)
        groups = {group: specification.process(estimates) for group, estimates in self.estimates.items()}
        # If widows were taken as still married, sterility holds their lost births. Early files say so only in a note.
        included = any("widowhood reads as sterility" in note for note in self.notes)
        widowhood = bool(self.settings.get("widowhood", not included))
        return Processes(groups, notes=tuple(self.settings["forward_notes"]), widowhood=widowhood)
