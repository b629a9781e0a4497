"""The likelihood of one place's printed tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fitfert.core.arrays import Array, distinct_rows
from fitfert.core.threads import in_parallel, one_thread
from fitfert.forward.allowance import Allowance
from fitfert.inference.chi_square import Comparison, Test
from fitfert.inference.estimates import Estimates
from fitfert.inference.least_squares import LeastSquares
from fitfert.models.tables import misfit
from fitfert.models.tables.conflicts import conflicts
from fitfert.models.tables.errors import Expectation, whitening
from fitfert.models.tables.findings import TableFindings
from fitfert.models.tables.kinds import PrintedTable, Rates
from fitfert.models.tables.prior import TableParameters
from fitfert.models.tables.women import implied_women

_BLOCK, _FEW_ROWS = 100, 20
_PRIOR_BIRTHS = 200
"""Added to both sides of a ratio of rates, which keeps that of a small sample near 1."""
_ROUGHLY = 1.5
"""The errors depend on the fitted cells, and are renewed once the search is within this many standard errors."""


def _blocks(rows: int) -> int:
    """An even number, which two cores can share, unless the rows are few."""
    return 1 if rows < _FEW_ROWS else 2 * math.ceil(rows / (2 * _BLOCK))


class TablesLikelihood(LeastSquares):
    """`women` aged 15-49 give the size of every cell that has none of its own."""

    def __init__(
        self, tables: Sequence[PrintedTable], model: TableParameters, women: float | None, priors_apart: bool = False
    ) -> None:
        self.tables, self.model, self.women, self.priors_apart = list(tables), model, women, priors_apart
        self.parameters, self.derived, self.steps = model.parameters, model.derived, model.steps
        self.conflicts = conflicts(tables)
        self.observed = np.concatenate([table.scaled(table.printed) for table in tables])
        self._origin = self.scale.natural(np.zeros(self.free.sum()))

    def sums(self, estimates: Estimates, tables: Sequence[PrintedTable]) -> list[tuple[Array, Array]]:
        """For each table, its cells in each row of the estimates, and the part of one woman's sample in each."""
        spans = {table.span: False for table in tables} | {x.span: True for x in tables if x.kind == "intervals"}
        # A posterior's draws are resampled, so many are repeats.
        distinct, row = distinct_rows(estimates.values)

        def of_block(rows: Array) -> list[Any]:
            women = implied_women(self.model.spec, Estimates(estimates.names, draws=estimates.values[rows]), spans)
            return [np.broadcast_arrays(*table.sums(women[table.span])) for table in tables]

        with one_thread():
            blocks = list(in_parallel(of_block, np.array_split(distinct, _blocks(len(distinct)))))
        found = [np.concatenate(parts, axis=1)[:, row] for parts in zip(*blocks, strict=True)]
        return [(np.clip(part / np.maximum(whole, 1e-300), 0, 1), whole) for part, whole in found]

    def expected(self, theta: Array) -> Array:
        sums = self.sums(self.model.batch(theta), self.tables)
        return np.hstack([table.scaled(cells) for table, (cells, _) in zip(self.tables, sums, strict=True)])

    def expectations(self, theta: Array) -> list[Expectation]:
        found = []
        for table, (cells, base) in zip(
            self.tables, self.sums(self.model.batch(theta[None]), self.tables), strict=True
        ):
            women = np.nan if self.women is None or table.borrowed or table.of_all_groups else self.women
            found.append(Expectation(cells[0], np.where(np.isnan(table.size), women * base[0], table.size)))
        return found

    @cached_property
    def mode(self) -> Array:
        """Where the posterior is highest. Finding it settles the errors."""
        printed = [x._replace(values=(x.values + 3 * t.printed) / 4) for t, x in self._at(self._origin)]
        self.whitening, self.constant = whitening(self.tables, printed)
        theta = self.descend(self._origin, _ROUGHLY)
        self.whitening, self.constant = whitening(self.tables, self.expectations(theta))
        return self.descend(theta)

    def _at(self, theta: Array) -> list[tuple[PrintedTable, Expectation]]:
        return list(zip(self.tables, self.expectations(theta), strict=True))

    @cached_property
    def _fitted(self) -> list[tuple[PrintedTable, Expectation]]:
        return self._at(self.mode)

    def search(self) -> Array:
        return self.mode

    def without(self, kind: str) -> TablesLikelihood:
        """The likelihood of the other tables, roughly maximised."""
        other = TablesLikelihood([x for x in self.tables if x.kind != kind], self.model, self.women)
        other.whitening, other.constant = whitening(other.tables, other.expectations(self.mode))
        other.mode = other.descend(self.mode, 0.3)
        return other

    @property
    def observations(self) -> float:
        return float(len(self.observed))

    @property
    def data_key(self) -> Array:
        return np.array([len(self.observed), self.observed @ np.arange(len(self.observed)), self.women or 0])

    def derive(self, theta: Array) -> Array:
        return self.model.derive(theta)

    @cached_property
    def findings(self) -> TableFindings:
        return TableFindings(self)

    @cached_property
    def _misfit(self) -> misfit.Misfit:
        return misfit.Misfit(self, self.mode, self._fitted)

    def own_test(self) -> Test | None:
        return self._misfit.test()

    def own_replicates(self, theta: Array, rng: np.random.Generator) -> tuple[Comparison, Array] | None:
        return self._misfit.replicates([cells for cells, _ in self.sums(self.model.batch(theta), self.tables)], rng)

    def allowance(self, estimates: Estimates) -> Allowance:
        return self.findings.allowance

    def remarks(self) -> list[str]:
        return [*self.findings.notes(), *self._misfit.notes()]

    def rows(self, estimates: Estimates) -> list[dict[str, Any]]:
        return self.findings.rows(estimates)

    def curves(self, estimates: Estimates) -> list[dict[str, Any]]:
        """β by age; and the latest printed rates over the fitted ones, from which a forecast starts."""
        points = self.model.spec.sterility.curves(estimates)
        rates = [
            (table, x)
            for table, x in self._fitted
            if type(table) is Rates and table.year >= self.model.spec.calendar.year - 4
        ]
        for table, expected in sorted(rates, key=lambda pair: pair[0].year)[-1:]:
            added = table.floor + np.nan_to_num(_PRIOR_BIRTHS / expected.size)
            for band, ratio in zip(table.bands, (table.printed + added) / (expected.values + added), strict=True):
                points += [{"curve": "jump_off", "x": age, "estimate": ratio} for age in range(*band.astype(int))]
        return sorted(points, key=lambda point: (point["curve"], point["x"]))

    def doubtful(self, estimates: Estimates) -> list[str]:
        return [*self.conflicts, *self._misfit.warnings(), *self.findings.warnings()]
