"""A warning that knows what it is about, so that nothing has to recognise one by its wording."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

Topic: TypeAlias = Literal["convergence", "boundary", "other"]


class Caveat(str):
    """The full text of a warning: its groups, if it concerns only some, then `text` and `detail`.

    Attributes
    ----------
    headline : str
        The trouble without its particulars, so that groups with the same one share it. The default is the first
        clause of `text`.
    detail : str
        What a summary of findings can leave out.
    by, groups
        The grouping column, and those of its values that the warning concerns.
    """

    text: str
    topic: Topic
    headline: str
    detail: str
    by: str | None
    groups: tuple[str, ...]

    def __new__(
        cls,
        text: str,
        topic: Topic = "other",
        *,
        headline: str = "",
        detail: str = "",
        by: str | None = None,
        groups: Iterable[str] = (),
    ) -> Caveat:
        groups = tuple(groups)
        self = super().__new__(cls, about(by, groups, f"{text} {detail}" if detail else text))
        self.text, self.topic, self.detail, self.by, self.groups = text, topic, detail, by, groups
        self.headline = headline or re.split(r": | \(|, ", self.sentence)[0].removesuffix(".")
        return self

    @classmethod
    def of(cls, line: str) -> Caveat:
        """Any warning as a `Caveat`. Plain text concerns the whole result."""
        return line if isinstance(line, Caveat) else cls(line)

    @property
    def sentence(self) -> str:
        """The first sentence of `text`."""
        return re.split(r"(?<=\.) (?=[A-Z])", self.text)[0].removesuffix(".") + "."

    def record(self) -> dict[str, Any]:
        """The arguments that make it again."""
        return dict(vars(self))

    def among(self, by: str | None, groups: Iterable[str]) -> Caveat:
        """The same warning, of these groups only."""
        return Caveat(self.text, self.topic, headline=self.headline, detail=self.detail, by=by, groups=groups)


def about(by: str | None, groups: tuple[str, ...], line: str) -> str:
    """A note or a warning, led by the groups that it concerns, if any."""
    return f"{by} = {', '.join(groups)}: {line}" if groups else line
