"""Impossible records: refused with their row, or left out and counted."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError
from fitfert.io import limits
from fitfert.io.columns import cell_text
from fitfert.survey.read.dhs import GET_WOMEN
from fitfert.survey.read.records import Records

YOUNGEST, OLDEST_MOTHER, OLDEST = 8, 65, 120
# From 1600, for parish registers, to beyond the present in Nepal's calendar.
_MONTH_CODES = (-3600, 3000)


class Screen:
    """The women who are still in, and notes on the others. One bad birth takes out its mother."""

    def __init__(self, records: Records, drop: bool) -> None:
        self.records, self.drop = records, drop
        self.keep = np.ones(len(records.women["dob_cmc"]), bool)
        self.notes: list[str] = []

    def women(self, bad: Array, problem: str, role: str, values: Array | None = None) -> None:
        """Deal with the women for whom `bad` holds. `problem` follows the words "women with"."""
        records = self.records
        shown = records.women[role] if values is None else values
        self._reject(bad, None, problem, lambda i: (records.origin.where(i), records.name(role), shown[i]))

    def births(self, bad: Array, problem: str, role: str) -> None:
        records, births = self.records, self.records.births

        def example(i: int) -> tuple[str, str, float]:
            slot = int(births["slot"][i]) if "slot" in births else -1
            return records.birth_origin.where(births["row"][i]), records.name(role, slot), births[role][i]

        self._reject(bad, births["woman"], problem, example)

    def _reject(
        self, bad: Array, woman: Array | None, problem: str, example: Callable[[int], tuple[str, str, float]]
    ) -> None:
        rows = np.flatnonzero(bad)
        owners = rows if woman is None else woman[rows]
        rows, owners = rows[self.keep[owners]], np.unique(owners[self.keep[owners]])
        if not len(rows):
            return
        where, name, value = example(int(rows[0]))
        count = f"{len(owners):,} {'woman' if len(owners) == 1 else 'women'} with {problem}"
        self.keep[owners] = False
        if not self.drop or not self.keep.any():
            remedy = "Correct the file, or list a code for no value under missing in a column map (--map)"
            raise InputError(
                f"{where}: {name} is {'empty' if np.isnan(value) else cell_text(float(value))}. The file has "
                f"{count}. "
                + (f"{remedy}, or leave such women out with --drop-invalid." if self.keep.any() else f"{remedy}.")
            )
        self.notes.append(f"Left out: {count} (first at {where}).")


def _drop_orphans(screen: Screen) -> None:
    records = screen.records
    if not (orphans := records.births["woman"] < 0).any():
        return
    where = records.birth_origin.where(records.births["row"][np.argmax(orphans)])
    problem = f"{orphans.sum():,} births whose {records.name('mother_id')} is not in {records.origin.name}"
    if not screen.drop or orphans.all():
        raise InputError(
            f"{where}: this birth has no mother. There are {problem}. Check that the two tables belong "
            "together, or leave such births out with --drop-invalid."
        )
    screen.notes.append(f"Left out: {problem} (first at {where}).")
    records.births = {role: column[~orphans] for role, column in records.births.items()}


def _check_women(screen: Screen) -> None:
    women = screen.records.women
    interview, dob = women["interview_cmc"], women["dob_cmc"]
    screen.women(np.isnan(interview), "no date of interview", "interview_cmc")
    screen.women(np.isnan(dob), "no date of birth", "dob_cmc")
    for role in (role for role in women if role.endswith("_cmc")):
        dates = women[role]
        odd = (np.abs(dates - np.floor(dates)) > 0) | (dates < _MONTH_CODES[0]) | (dates > _MONTH_CODES[1])
        screen.women(odd, "an impossible date that is no century-month code (1386 is June 2015)", role)
    age = (interview - dob) / 12
    problem = f"an impossible date of birth, which makes the age at interview under {YOUNGEST} or over {OLDEST}"
    screen.women((age < YOUNGEST) | (age > OLDEST), problem, "dob_cmc")
    if (marriage := women.get("marriage_cmc")) is not None:
        screen.women(marriage < dob, "an impossible date of marriage, before her own birth", "marriage_cmc")
        screen.women(marriage > interview, "an impossible date of marriage, after the interview", "marriage_cmc")
        if (end := women.get("marriage_end_cmc")) is not None:
            problem = "an impossible end of marriage, before its start or after the interview"
            screen.women((end < marriage) | (end > interview), problem, "marriage_end_cmc")


def _check_births(screen: Screen) -> None:
    women, births = screen.records.women, screen.records.births
    born, interview = births["birth_cmc"], women["interview_cmc"][births["woman"]]
    screen.births(np.isnan(born), "a birth that has no date", "birth_cmc")
    screen.births(born != np.floor(born), "a birth whose date is not a whole month code", "birth_cmc")
    screen.births(born > interview, "an impossible birth date, after the interview", "birth_cmc")
    age = (born - women["dob_cmc"][births["woman"]]) / 12
    problem = f"an impossible birth date, before the mother was {YOUNGEST} or after she was {OLDEST_MOTHER}"
    screen.births((age < YOUNGEST) | (age > OLDEST_MOTHER), problem, "birth_cmc")
    if (died := births.get("death_cmc")) is not None:
        problem = "an impossible date of a child's death, before its birth or after the interview"
        screen.births((died < born) | (died > interview), problem, "death_cmc")
        if "alive" in births:
            screen.births(~np.isnan(died) & (births["alive"] == 1), "a living child's date of death", "death_cmc")
    if (age := births.get("death_age")) is not None:
        # Ages at death are rounded, so one may pass the child's age at interview by a little.
        screen.births((age < 0) | (age > interview - born + 24), "an impossible age at a child's death", "death_age")


def _check_complete(records: Records, recode: bool) -> None:
    """Refuse a file that holds only some of each woman's births, since every sequence would be wrong."""
    women, births, name = records.women, records.births, records.birth_origin.name
    counts = np.bincount(births["woman"], minlength=len(women["dob_cmc"]))
    if counts.max() > limits.BIRTHS_EACH:
        raise InputError(
            f"{records.origin.where(int(counts.argmax()))}: this woman has {counts.max():,} births, and "
            f"fitfert reads at most {limits.BIRTHS_EACH}. Check that {records.name('woman_id')} tells women "
            "apart."
        )
    if records.shape == "wide":
        slots = len(records.names["birth_cmc"])
        if slots < 20 and "v201" in women and (cut := (counts == slots) & (women["v201"] > slots)).sum() > 1:
            raise InputError(
                f"{name} has columns for {slots} births, and v201 gives {cut.sum():,} women more than that. "
                "Export the file again with all the columns of the birth history."
            )
        return
    short = np.zeros(len(counts), bool)
    if "order" in births:
        numbered = pd.DataFrame({role: births[role] for role in ("woman", "order", "birth_cmc")}).dropna()
        # Some files give twins one birth order, but twins are never a tenth of all births.
        if len(again := numbered.index[numbered.duplicated()]) > max(0.1 * len(numbered), 5):
            raise InputError(
                f"{records.birth_origin.where(births['row'][again[0]])} repeats an earlier birth's mother, "
                f"order and date, as do {len(again) - 1:,} other rows. Remove the copies."
            )
        short[births["woman"][births["order"] > counts[births["woman"]]]] = True
    elif "v201" in women:
        short = women["v201"] > counts
    recent = not (women["interview_cmc"][births["woman"]] - births["birth_cmc"] > 72).any()
    if recode and recent and (short.any() or len(counts) >= 50):
        raise InputError(f"{name} is a children's recode (KR), which has only the latest years' births. {GET_WOMEN}")
    if short.sum() > max(0.1 * (counts > 0).sum(), 5):
        raise InputError(
            f"{name} lacks some births of {short.sum():,} women, to judge by their birth orders. "
            "Use the whole birth history, with children of every age, living or dead."
        )


def screen_records(records: Records, drop: bool, recode: bool) -> Screen:
    """Check every date. `recode` says that the file has DHS's names."""
    screen = Screen(records, drop)
    _drop_orphans(screen)
    _check_complete(records, recode)
    with np.errstate(invalid="ignore"):
        _check_women(screen)
        _check_births(screen)
    return screen
