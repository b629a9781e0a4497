"""Tables with a row for each group, whose marks tie a group's estimates to the warnings about them."""

from __future__ import annotations

from collections.abc import Mapping

from fitfert.core.text import cell
from fitfert.report.analysis import ON_FAMILY, PARTS, Analysis
from fitfert.report.footnotes import by_headline, caveats_of, failed_groups, groups_of, mark
from fitfert.report.labels import listed
from fitfert.report.tables import WITHHELD, DisplayTable, Wanted, estimate, matching
from fitfert.report.units import in_report_units
from fitfert.report.words import in_words

Columns = Mapping[str, tuple[str, Wanted]]
"""For each heading, the part of the analysis and its rows."""


class GroupTables:
    """A mark keeps its meaning in all of a page's tables, and the first that uses it explains it."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._marks: dict[tuple[str, str], str] = {}
        self._explained: set[str] = set()

    def _marked(self, part: str) -> tuple[dict[str, str], list[str]]:
        """Each group's marks in one part, and any footnotes that have not been given."""
        result = self._analysis.parts[part].groups
        assert result is not None
        whole, present = self._analysis.parts[part].whole, groups_of(result)
        troubles = by_headline(result)
        for caveat in caveats_of(result):
            if not caveat.groups and not (whole and caveat in whole.warnings):
                troubles[caveat.headline] = present
        marks, footnotes = dict.fromkeys(present, ""), []
        for trouble, groups in troubles.items():
            line = f"{PARTS[part]}: {in_words(trouble)}"
            if not set(groups) & set(present):
                footnotes.append(f"{line} for {listed(sorted(map(cell, groups)))}.")
                continue
            symbol = self._marks.setdefault((part, trouble), mark(len(self._marks)))
            marks |= {group: f"{marks[group]} {symbol}" for group in groups if group in marks}
            footnotes.append(f"{symbol} {line}.")
        new = [line for line in footnotes if line not in self._explained]
        self._explained.update(new)
        return marks, new

    def table(self, columns: Columns, caption: str) -> DisplayTable | None:
        found: dict[str, dict[str, tuple[str, str]]] = {}
        footnotes: list[str] = []
        for heading, (part, wanted) in columns.items():
            result = self._analysis.parts[part].groups
            if result is None or not len(rows := matching(in_report_units(result), wanted)):
                continue
            (marks, new), failed = self._marked("family" if part in ON_FAMILY else part), failed_groups(result)
            footnotes += new
            found[heading] = {}
            for row in rows.to_dict("records"):
                group = row[result.by]
                text, limits = WITHHELD if {group, None} & failed else estimate(row)
                found[heading][group] = text + marks[group], limits
        names = dict.fromkeys(group for column in found.values() for group in column)
        body = [[(cell(name), ""), *(column.get(name, WITHHELD) for column in found.values())] for name in names]
        header = [("Group", ""), *((heading, "") for heading in found)]
        return DisplayTable(caption, header, body, footnotes, stacked=True) if body else None
