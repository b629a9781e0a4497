"""A fitted δ, as `missing_girls` and the like take it."""

import numpy as np

from fitfert.forward.selection import FeticideRate
from fitfert.inference.fitted_model import FittedModel
from fitfert.models.feticide.strata import label


class FittedFeticide(FittedModel):
    has_covariances = False

    def feticide_rates(self, by: str | None) -> list[FeticideRate]:
        """The overall δ of each group, or of each row of a published table."""
        deltas, rates = [x for x in self.records if x["term"] == "delta"], []
        for record in [x for x in deltas if x["earlier"] == "all"] or deltas:
            keys = {name: x for name, x in record.items() if name != "term" and x and not isinstance(x, float)}
            estimates = self.estimates[keys[by] if by else None]
            if estimates.draws is None:
                rates.append(FeticideRate(keys, np.array(self.settings["natural"]), record))
            else:
                stratum = label({name: x for name, x in keys.items() if name != by})
                rates.append(FeticideRate(keys, estimates["natural"], record, estimates[f"delta[{stratum}]"]))
        return rates
