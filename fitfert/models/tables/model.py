"""`FamilyTables`: the user's files and choices, checked, and the likelihood of each place."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from fitfert.core.composition import NATURAL_RATIO, natural_share
from fitfert.core.errors import InputError, check_choice, check_count, check_number
from fitfert.core.grouping import By, by_text
from fitfert.core.level import takes_level
from fitfert.core.note import Note
from fitfert.core.parameters import RestLike
from fitfert.core.provenance import DataSource, Provenance
from fitfert.core.rules import Rule, rule_list
from fitfert.inference.estimation import fit_likelihood
from fitfert.inference.fit import Fit
from fitfert.inference.model import GROUP_COST, Builders, Model, fixed_notes
from fitfert.io.totals import is_total
from fitfert.models.family.fitted import FittedFamily
from fitfert.models.family.model import DEFAULT_RULES, by_parameter
from fitfert.models.family.specification import BASIC, FamilySpecification
from fitfert.models.family.trend import Calendar
from fitfert.models.postpartum import Postpartum
from fitfert.models.printed.age_tables import TableSource
from fitfert.models.tables.kinds import KINDS, OF_SEXES, MaritalRates, PrintedTable, Rates
from fitfert.models.tables.likelihood import TablesLikelihood
from fitfert.models.tables.places import Places
from fitfert.models.tables.prior import DECLINE, TableParameters
from fitfert.models.tables.reading import PrintedFile, read_file

TableSources: TypeAlias = TableSource | Iterable[TableSource] | Mapping[str, TableSource]
_ADDITIONS = (*BASIC, "age", "twins", "allowance")
"""Those of the family model that need no records."""
_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls")
_MOST_RULES = 60
_KNOTS = (1, 10, 25)
"""Years before the latest table. Earlier tables add a knot for each ten years by which they reach back."""


def _listed(given: TableSources) -> list[tuple[str | None, TableSource]]:
    """Each table, with its kind if that is stated. A folder stands for the tables in it."""
    if isinstance(given, Mapping):
        return [(check_choice("A table's kind", kind, *KINDS), source) for kind, source in given.items()]
    if isinstance(given, pd.DataFrame):
        return [(None, given)]
    if not isinstance(given, str | os.PathLike):
        if not isinstance(given, Iterable):
            raise InputError(f"Give tables as paths or DataFrames, not {type(given).__name__}. See `tabulate`.")
        return [pair for each in given for pair in _listed(each)]
    kind, named, path = str(given).partition("=")
    if named and not Path(given).exists():
        return _listed({kind: path})
    if Path(given).is_dir():
        return [(None, x) for x in sorted(Path(given).iterdir()) if x.suffix.lower() in _SUFFIXES]
    return [(None, given)]


class FamilyTables(Model):
    """The family model, fitted to the tables that a report prints.

    The terms are those of `FamilyBuilding`, each with a `flag` that is `estimated` or `assumed`, and the share by which
    the tables `narrowed` its prior. `period_tfr` and the terms that begin `fitted_` stand beside what was `printed`.

    Parameters
    ----------
    tables : path or DataFrame, or a list of them, or a mapping from their kinds
        The kinds are `rates`, `marriage`, `orders`, `intervals`, `parity`, `want_no_more`, `progression` and
        `sex_ratio`. A table's columns usually show its kind. A folder stands for its tables.
    rules : str or list, optional
        The stopping rules among which couples are divided. The default is the family model's.
    year : int, optional
        That of the survey or report. It dates any table without a `year`, and later years are left out.
    women : int, optional
        The women aged 15-49 in each group's sample, for tables with no `n` or standard errors.
    window : float or mapping, optional
        The years of births that the tables cover, or that each kind does. The default is 1 for the SRS's, the UN's and
        any yearly series, and otherwise 3 for rates and orders and 5 for the rest.
    borrow : path or DataFrame, optional
        Another population's table by sons and daughters, of which only the contrasts between the sexes are used.
    rest : float or mapping, optional
        Months from a delivery until conception is possible. By default it has a gamma distribution.
    natural_ratio : float
        Boys per 100 girls with no selection.
    fixed : mapping, optional
        Values at which to hold parameters, as in ``{"pi": 0.6, "2C": 0.1}``.
    priors : mapping, optional
        The central 95% of a parameter's prior, as in ``{"child_mortality": (0.03, 0.05)}``.
    by : str or list of str, optional
        The columns of groups. By default they are found.
    group : str, optional
        The one group to fit, such as `Rural`.
    decimal, encoding, sheet : str, optional
        How to read the tables, where the files do not settle it.

    Examples
    --------
    >>> fit = FamilyTables(["srs_rates", "un_india_married"], group="Total", women=2_000_000).fit()
    >>> round(float(fit.row("period_tfr").estimate), 1)
    1.9
    """

    kind, model_name = "tables", "Family model"
    _fitted = FittedFamily
    pools = False

    def __init__(
        self,
        tables: TableSources,
        rules: str | Iterable[str | Rule] | None = None,
        *,
        year: int | None = None,
        women: int | None = None,
        window: float | Mapping[str, float] | None = None,
        borrow: TableSources = (),
        rest: RestLike | None = None,
        natural_ratio: float = NATURAL_RATIO,
        fixed: Mapping[str, float] | None = None,
        priors: Mapping[str, tuple[float, float]] | None = None,
        by: By = None,
        group: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> None:
        year = None if year is None else check_count("year", year, 1900, 2200)
        self._women = None if women is None else check_count("women", women, 100, 10**10)
        reading = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
        self._files = [read_file(source, kind, by, reading) for kind, source in _listed(tables)]
        if not self._files:
            raise InputError("There is no table to fit. Give one or more files, such as those that `tabulate` writes.")
        self._files += [_borrowed(read_file(source, kind, by, reading)) for kind, source in _listed(borrow)]
        self._places = Places(self._files, year, _windows(window), group)
        every = [table for own in self._places.tables.values() for table in own]
        self.source = ", ".join(dict.fromkeys(file.table.name for file in self._files))
        self.by = None if None in self._places.tables else by_text(by) or "group"
        if group and len(self._places.tables) == 1:
            self.source, self.by = f"{self.source} ({next(iter(self._places.tables))})", None
            self._places.tables = {None: every}
        elif self.by is None and by:
            raise InputError(f"No table has groups by {by_text(by)}. Check the column's name, or leave out --by.")
        if len(self._places.tables) > 1:
            self.total_groups = [name for name in self._places.tables if name and is_total(name)]

        ends = [round(12 * (table.span.end - 1900)) for table in every]
        older = range(_KNOTS[-1] + 10, _KNOTS[-1] + (max(ends) - min(ends)) // 12 - 4, 10)
        self._specification = FamilySpecification(
            rule_list(DEFAULT_RULES if rules is None else rules),
            "gompertz",
            Postpartum.of(rest),
            natural_share(natural_ratio),
            _ADDITIONS,
            Calendar(max(ends), (*_KNOTS, *older)),
        )
        check_count("The number of rules", len(self._specification.rules), 1, _MOST_RULES)
        self._selection = any(table.kind == "sex_ratio" for table in every)
        self._fixed, self._priors = by_parameter(self._specification, fixed or {}), dict(priors or {})
        self._parameters()

    @property
    def conflicts(self) -> dict[str | None, list[Note]]:
        """For each group, the warnings about tables that contradict each other. They need no fit."""
        return {group: build().conflicts for group, build in self.builders().items()}

    def _parameters(self, tables: Sequence[PrintedTable] = ()) -> TableParameters:
        rates = [table for table in tables if isinstance(table, Rates) and not isinstance(table, MaritalRates)]
        tfr = max(rates, key=lambda table: table.year).total if rates else None
        return TableParameters(self._specification, self._selection, self._fixed, self._priors, tfr)

    def _builders(self, priors_apart: bool) -> Builders:
        return {
            group: partial(TablesLikelihood, own, self._parameters(own), self._women, priors_apart)
            for group, own in self._places.tables.items()
        }

    def _size(self, groups: int) -> int:
        return GROUP_COST * groups

    def builders(self, alike: bool = False) -> Builders:
        return self._builders(priors_apart=True)

    @takes_level
    def fit(self, *, bootstrap: int = 0, seed: int = 0, level: float | None = None) -> Fit:
        """Fit by maximum likelihood, with the priors as a penalty.

        Parameters
        ----------
        bootstrap, seed : int
            As for the other models, but this one has no bootstrap.
        level : float, optional
            The level of the intervals. The default is 0.95.

        Returns
        -------
        Fit
        """
        if bootstrap:
            raise InputError("Printed tables have no clusters to resample. Leave the bootstrap out.")
        return self._fit(fit_likelihood, "penalised maximum likelihood", self._builders(priors_apart=False))

    def joined(self, *arguments: Any, **options: Any) -> dict[str, Any]:
        fields = super().joined(*arguments, **options)
        if fields["test"] is not None:  # a posterior has the same test as a fit
            fields["test"] = replace(fields["test"], title=self._gof_subject)
        return fields | {"warnings": (*self._places.warnings, *fields["warnings"])}

    def likelihood_notes(self) -> list[str]:
        notes: list[str] = [
            Note("The draws follow an emulator of the model, and are weighted by the exact likelihood.", "prior")
        ]
        if self.by:
            line = "The groups are not pooled, since the model's error in a table is much the same in each."
            notes.append(Note(line, "meaning"))
        return notes

    def provenance(self, method: str = "", seed: int | None = None) -> Provenance:
        prints = sorted(x.fingerprint for file in self._files if (x := file.table.provenance().source))
        source = DataSource(self.source, "table", hashlib.sha256("".join(prints).encode()).hexdigest()[:16])
        return Provenance(source, by=self.by, model=self.model_name, method=method, options=self._settings(), seed=seed)

    def _settings(self) -> dict[str, Any]:
        return self._specification.settings() | {
            "fixed": {name: float(x) for name, x in self._fixed.items()},
            "priors": {name: list(map(float, ends)) for name, ends in self._priors.items()},
            "women": self._women,
            "tables": [[file.table.name, file.kind, file.borrowed] for file in self._files],
            "widowhood": False,  # the fitted sterility and giving up already include it
        }

    def _notes(self) -> list[str]:
        calendar = self._specification.calendar
        notes: list[str] = [
            Note(f"The estimates are recent habits: those of {calendar.years[0]}-{self._places.year}.", "scope")
        ]
        if DECLINE.name not in self._fixed:
            notes.append(Note("The prior of the trend is centred on a gradual decline in fertility.", "method"))
        notes.append(
            Note("The intervals allow for sampling, for the priors and for the model's own error.", "intervals")
        )
        for file in self._files:
            if file.borrowed:
                line = f"Sex preference is borrowed from {file.table.name}, and is not this population's own."
                notes.append(Note(line, "assumption"))
        if not self._selection and not any(name.startswith("delta") for name in (*self._fixed, *self._priors)):
            notes.append(Note("No table has the sex ratio at birth, so no girl is taken to be aborted.", "assumption"))
        notes += fixed_notes(self._fixed)
        return [*notes, *self._places.notes, *(note for file in self._files for note in file.notes)]


def _borrowed(file: PrintedFile) -> PrintedFile:
    if file.kind not in OF_SEXES:
        raise InputError(
            f"{file.table.name} cannot be borrowed, as it says nothing of sex preference. Give it among the tables."
        )
    return replace(file, borrowed=True)


def _windows(window: float | Mapping[str, float] | None) -> dict[str, float]:
    of_births = [kind for kind, of in KINDS.items() if of.usual_window]
    given = window if isinstance(window, Mapping) else {} if window is None else dict.fromkeys(of_births, window)
    return {
        check_choice("The kind of a window", kind, *of_births): check_number("window", years, 1, 15, ends="[]")
        for kind, years in given.items()
    }
