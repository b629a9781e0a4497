"""A fitted Singh-Yadava model, as `waiting_time` takes it."""

from fitfert.forward.singh_yadava import Fecundity
from fitfert.inference.fitted_model import FittedModel
from fitfert.models.singh_yadava.likelihood import fecundity_of


class FittedSinghYadava(FittedModel):
    def fecundity(self) -> dict[str | None, Fecundity]:
        return {group: fecundity_of(x.names, x.values, x.uncertainty) for group, x in self.estimates.items()}
