"""Women, their birth histories and the sample design."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError
from fitfert.io.decoding import snake
from fitfert.survey.design import Design

MAX_GROUPS = 1000
# The columns that a word given for `by` can stand for, if no column has that name.
ALIASES = {"state": ("v024", "region"), "region": ("v024", "state"), "residence": ("v025", "urban")}


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """A survey's women and births. Get one from `read_survey` or `synthetic_survey`.

    Dates are century-month codes (1 is January 1900). A column marked optional is absent if the file
    has nothing to fill it, and a missing value is NaN.

    Attributes
    ----------
    women : DataFrame
        One row a woman, numbered from 0: `interview_cmc`, `dob_cmc` (integers) and `weight`. Optional:
        `marriage_cmc` (start of the first union) with `ever_married`; `marriage_end_cmc`; `union_known`
        (false where the first union ended, or may have, at an unknown date); `ideal_sons`,
        `ideal_daughters` and `ideal_either`; in an ever-married sample `all_women_factor` (a multiplier) and
        `all_women_factor_<group>`; and the flags `dob_imputed`, `marriage_imputed` and `counts_disagree`.
    births : DataFrame
        One row a child, oldest first within each woman: `woman` (her row in `women`), `birth_cmc`, `order`
        (from 1), `delivery` (from 1; twins share one). Optional: `male` and `alive` (1, 0 or NaN),
        `death_age` in months, and the flag `date_imputed`.
    groups : DataFrame
        Categorical columns that `by` can name, one row a woman.
    name : str
        The file's name, without its folder.
    country : str or None
        The country, where the file states it.
    sample : str
        `all` women, `ever_married` women, or `mothers` (a births recode).
    notes : tuple of str
        What was read and left out, and which weight, stratum and cluster are used.
    """

    women: pd.DataFrame
    births: pd.DataFrame
    _design: Design
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)
    name: str = "survey"
    country: str | None = None
    sample: str = "all"
    notes: tuple[str, ...] = ()
    _calendar_shift: int = 0

    def __len__(self) -> int:
        return len(self.women)

    def __repr__(self) -> str:
        counts = f"{len(self):,} women, {len(self.births):,} births, {self._design.clusters:,} clusters"
        return f"<Survey {self.name}: {counts}>"

    def subset(self, keep: Array | pd.Series) -> Survey:
        """The women for whom `keep` is true, as a domain of the same sample design.

        Parameters
        ----------
        keep : array of bool
            One value for each woman.

        Returns
        -------
        Survey
        """
        mask = np.asarray(keep)
        if mask.dtype != bool or mask.shape != (len(self),):
            raise InputError(f"subset() takes one true or false value for each of the {len(self):,} women.")
        rows = np.flatnonzero(mask)
        return self._take(rows, np.flatnonzero(mask[self.births["woman"].to_numpy()]))

    def split(self, by: str) -> dict[str, Survey]:
        """One survey for each value of a grouping column. Women with no value are in none of them.

        Parameters
        ----------
        by : str
            A column of `groups`.

        Returns
        -------
        dict of Survey
            By the label of each group.
        """
        column = self.groups[self._group_name(by)]
        codes = column.cat.codes.to_numpy()
        present = np.unique(codes[codes >= 0])
        if not 0 < len(present) <= MAX_GROUPS:
            raise InputError(
                f"{by} has {len(present):,} values. Group by a column with 1 to {MAX_GROUPS:,}, such as the state."
            )
        notes = self.notes
        if missing := int((codes < 0).sum()):
            notes += (f"Left out: {missing:,} women with no value of {by}.",)

        def rows_by_group(code: Array) -> list[Array]:
            order = np.argsort(code, kind="stable")
            return np.split(order, np.searchsorted(code[order], present))[1:]

        parts = zip(present, rows_by_group(codes), rows_by_group(codes[self.births["woman"]]), strict=True)
        whole = replace(self, notes=notes)
        return {str(column.cat.categories[code]): whole._take(women, births) for code, women, births in parts}

    def _group_name(self, by: str) -> str:
        names = {snake(name): str(name) for name in self.groups.columns}
        for wanted in (snake(by), *ALIASES.get(snake(by), ())):
            if wanted in names:
                return names[wanted]
        raise InputError(
            f"{self.name} has no grouping column {by!r}. It has: {', '.join(self.groups.columns) or 'none'}. "
            f"To load another of the file's columns, use read_survey(..., keep=[{by!r}])."
        )

    def _year(self, cmc: ArrayLike) -> Array:
        """The Gregorian year of each month code, whichever calendar the survey kept."""
        return np.asarray((np.asarray(cmc) + self._calendar_shift - 1) // 12 + 1900)[()]

    def _take(self, women: Array, births: Array) -> Survey:
        children = self.births.take(births).reset_index(drop=True)
        children["woman"] = np.searchsorted(women, children["woman"].to_numpy()).astype(np.int32)
        return replace(
            self,
            women=self.women.take(women).reset_index(drop=True),
            births=children,
            _design=self._design.subset(women),
            groups=self.groups.take(women).reset_index(drop=True) if self.groups.shape[1] else self.groups,
        )

    def _require(self, purpose: str, *columns: str, childless: bool = False) -> None:
        """Refuse unless the survey has these optional columns and, if asked, its childless women."""
        if childless and self.sample == "mothers":
            raise InputError(
                f"{self.name} is a births recode, which lacks childless women, and {purpose} would be wrong "
                "without them. Use the women's (individual, IR) recode of the same survey."
            )
        dhs = {"marriage_cmc": "v509", "male": "b4", "alive": "b5", "death_age": "b7", "ideal_sons": "v627"}
        for column in columns:
            if column not in self.women and column not in self.births:
                plain = "death_cmc" if column == "death_age" else column
                raise InputError(
                    f"{self.name} has no column {plain} ({dhs[column]} in a DHS file), which {purpose} "
                    "needs. Export the file again with it, or name it in a column map."
                )


def birth_table(woman: Array, birth_cmc: Array, **columns: Array) -> pd.DataFrame:
    """`Survey.births` from arrays that are already sorted by woman and then by date.

    Children born to one woman at most a month apart are one delivery: twins can straddle a month's end.
    """
    index = np.arange(len(woman))
    eldest = np.diff(woman, prepend=-1) != 0
    start = np.maximum.accumulate(np.where(eldest, index, 0))
    count = np.cumsum(eldest | (np.diff(birth_cmc, prepend=0) > 1))
    numbers = {
        "order": (index - start + 1).astype(np.int8),
        "delivery": (count - count[start] + 1).astype(np.int8),
    }
    dated = {"woman": woman.astype(np.int32), "birth_cmc": birth_cmc.astype(np.int32)}
    return pd.DataFrame(dated | numbers | columns, copy=False)


def check_survey(user: str, survey: object) -> Survey:
    """`survey`, if it is one. `user` is the function or model that needs it."""
    if not isinstance(survey, Survey):
        raise InputError(f"{user} takes a Survey, not {type(survey).__name__}. Get one from read_survey().")
    return survey
