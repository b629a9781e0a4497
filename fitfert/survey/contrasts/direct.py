"""Contrasts of estimates that are made group by group from a survey, with no model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.provenance import Provenance
from fitfert.core.result import Result
from fitfert.core.traced import Traced, untraced
from fitfert.survey.contrasts.joint import JointErrors, covariances, traces
from fitfert.survey.contrasts.references import Against, references
from fitfert.survey.contrasts.rows import check_adjustment, with_contrasts
from fitfert.survey.data import Survey
from fitfert.survey.design import Design


class DirectContrasts:
    """Takes each group's rows in the `order` given, and keeps the clusters' scores of the references alone."""

    def __init__(
        self,
        parts: Mapping[Any, Survey],
        provenance: Provenance,
        against: Against | None,
        adjust: str | None,
        stratified: bool = True,
    ) -> None:
        self._adjust = check_adjustment(against, adjust)
        self._references = {} if against is None else references(parts, provenance, against)
        self._parts, self._stratified, self._joint = parts, stratified, JointErrors()
        self._scores: dict[str, dict[str, Array]] = {}
        self.order = sorted(parts, key=self._references.__contains__)

    def _design(self, group: str) -> Design:
        design = self._parts[group].design
        return design if self._stratified else design.without_strata()

    def take(self, group: Any, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Returns the rows with plain estimates."""
        if not self._references:
            return untraced(rows)
        estimates = traces(rows)
        scores = {name: x.scores for name, x in estimates.items() if x.scores is not None}
        if scores:
            effective = self._parts[group].design.effective_df(np.column_stack(list(scores.values())))
            for name, df in zip(scores, effective, strict=True):
                estimates[name] = Traced(estimates[name], min(df, estimates[name].df))
        self._joint.keep(group, estimates)
        if (reference := self._references.get(group)) is None:
            self._scores[group] = scores
        else:
            pair, own, other = frozenset([group, reference]), self._design(group), self._design(reference)
            self._joint.covariances[pair] = covariances(own, scores, other, self._scores[reference])
            if own.shares_clusters(other):
                self._joint.sharing.add(pair)
        return untraced(rows)

    def added_to(self, result: Result) -> Result:
        return with_contrasts(result, self._references, self._joint, self._adjust) if self._references else result
