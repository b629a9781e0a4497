"""A header that is printed in two rows, such as `Rural` over `Persons`, `Males` and `Females`."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from fitfert.io.decoding import squash


def is_one_header(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Whether two rows of words are one header. A title above a header that names every column once is not."""
    names = [name for name in lower if name]
    if len(names) < 2 or not any(name and not top for top, name in zip(upper, lower, strict=True)):
        return False
    if len(set(names)) < len(names):
        return any(upper[1:])
    # A workbook repeats a cell that is merged down both rows.
    return any(top and name in ("", top) for top, name in zip(upper, lower, strict=True))


def joined_header(upper: Sequence[str], lower: Sequence[str], known: Collection[str]) -> tuple[list[str], str]:
    """Each column's heading, and any words that stand over all the divided columns alike and so are a title.

    >>> joined_header(["Age", "Rural", "", "Urban", ""], ["", "Males", "Females", "Males", "Females"], [])[0]
    ['Age', 'Rural, Males', 'Rural, Females', 'Urban, Males', 'Urban, Females']
    >>> joined_header(["State", "ASFR", ""], ["", "15-19", "20-24"], [])
    (['State', '15-19', '20-24'], 'ASFR')
    """
    pairs, over = [], ""
    for top, name in zip(upper, lower, strict=True):
        divided = name not in ("", top)
        over = (top or over) if divided else ""
        pairs.append((over, name or top))
    spans = {over for over, _ in pairs if over}
    headings = [f"{over}, {name}" if over else name for over, name in pairs]
    if len(spans) == 1 and not any(squash(x) in known for x, (over, _) in zip(headings, pairs, strict=True) if over):
        return [name for _, name in pairs], spans.pop()
    return headings, ""
