"""The result that every model returns."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fitfert.core import text
from fitfert.core.errors import InputError
from fitfert.core.result import Result, choose_group
from fitfert.forward.process import Processes
from fitfert.forward.selection import Rate
from fitfert.forward.singh_yadava import Fecundity
from fitfert.inference.estimates import Estimates
from fitfert.inference.goodness_of_fit import GoodnessOfFit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """A fitted model: its estimates, their uncertainty, and how well it fits. It holds no row of microdata.

    Attributes
    ----------
    country : str or None
        The survey's country, where its file states it.
    """

    country: str | None = None
    _settings: dict[str, Any]
    _estimates: dict[str | None, Estimates]
    _gof: GoodnessOfFit | None
    _curves: pd.DataFrame

    def gof(self) -> GoodnessOfFit:
        """Observed against expected counts, with χ², G², degrees of freedom and a p-value."""
        if self._gof is None:
            raise InputError("This fit has no test of fit: its data give no counts to compare with the model.")
        return replace(self._gof, warnings=self.warnings, _remarks=(f"From: {self.title}.",))

    def covariance(self, group: str | None = None) -> pd.DataFrame:
        """The covariance matrix of the parameters. With `by`, name the group.

        A `Feticide` fit's strata overlap, and it has only their variances. The entries of a tied share are blank.
        """
        estimates = choose_group(self._estimates, group)
        if estimates.draws is not None:
            return pd.DataFrame(estimates.draws, columns=estimates.names).cov()
        matrix = pd.DataFrame(estimates.covariance(), index=estimates.names, columns=estimates.names)
        return matrix.where(np.eye(len(matrix), dtype=bool)) if self.kind == "feticide" else matrix

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, which `fitfert.load` opens in this and every later release."""
        from fitfert.inference.saved import save

        save(self, path)

    def _details(self) -> list[str]:
        if self._gof is None:
            return []
        cells = self._gof.tidy().drop(columns=["observed_mean", "expected_mean"] * (self.kind != "family"))
        return [text.as_text(cells)] * (self.by is None) + [self._gof._verdict()]

    def _gof_record(self) -> dict[str, Any] | None:
        return None if self._gof is None else self._gof._gof_record()

    def _processes(self, method: str | None = None) -> Processes:
        from fitfert.models.family.specification import FamilySpecification

        if self.kind != "family":
            raise InputError(
                f"This needs a family fit, and was given a {self.kind} fit. Make one with `fitfert fit family`, "
                "or with FamilyBuilding(survey).fit()."
            )
        form = FamilySpecification.from_settings(self._settings)
        groups = {group: form.process(estimates) for group, estimates in self._estimates.items()}
        notes = (f"From: {self.title}.", *self._settings["forward_notes"])
        return Processes(groups, self.by, notes, self.warnings, self.country, self._needs_widowhood())

    def _needs_widowhood(self) -> bool:
        """False if the fit took widows as still married, so that its sterility holds their lost births already."""
        if "widowhood" in self._settings:
            return bool(self._settings["widowhood"])
        # The first saved fits have this only in their notes.
        return not any("widowhood reads as sterility" in note for note in self._remarks)

    def _women(self) -> dict[str | None, Fecundity]:
        from fitfert.models.singh_yadava.likelihood import fecundity_of

        return {group: fecundity_of(x.names, x.values, x.uncertainty) for group, x in self._estimates.items()}

    def _rates(self) -> list[Rate]:
        """The overall δ of each group, or of each row of a published table."""
        from fitfert.models.feticide.strata import label

        if self.kind != "feticide":
            raise InputError(f"This needs a feticide fit, and was given a {self.kind} fit.")
        rows = self._table[self._table["term"] == "delta"]
        rows = rows[rows["earlier"] == "all"] if (rows["earlier"] == "all").any() else rows
        rates = []
        for row in rows.to_dict("records"):
            keys = {name: row[name] for name in rows.columns[1 : rows.columns.get_loc("estimate")] if row[name]}
            estimates, natural = self._estimates[keys.get(self.by)], np.array(self._settings["natural"])
            if estimates.draws is None:
                rates.append(Rate(keys, natural, row))
            else:
                name = label({name: value for name, value in keys.items() if name != self.by})
                rates.append(Rate(keys, estimates["natural"], row, estimates[f"delta[{name}]"]))
        return rates
