"""`Result.plot`: which figures a result has, and the title and footnotes that every figure gets."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from warnings import catch_warnings, simplefilter

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from fitfert.core.errors import FitWarning, InputError, check_choice, check_number
from fitfert.core.note import of_kind
from fitfert.core.result import Result
from fitfert.core.text import printable
from fitfert.report.figures.catalogue import FIGURES, KnownFigure
from fitfert.report.figures.geometries import Chart
from fitfert.report.figures.style import ALERT, INK, MUTED, SMALL, TEXT, WIDTH, styled
from fitfert.report.figures.view import View
from fitfert.report.kinds import kind_of

# The characters of a footnote, and of a title, that fit in an inch.
_NOTE_PITCH, _TITLE_PITCH = 15.0, 10.0


def available(result: Result) -> dict[str, KnownFigure]:
    """The result's figures. The first is its default."""
    return {name: FIGURES[name] for name in kind_of(result).figures if FIGURES[name].applies(result)}


@dataclass(frozen=True)
class Look:
    """What the user chose about a figure's appearance. See `Result.plot`."""

    title: str | None = None
    colours: str | Sequence[Any] | None = None
    size: tuple[float, float] | None = None
    caption: bool = False

    def inches(self, usual: tuple[float, float]) -> tuple[float, float]:
        if self.size is None:
            return usual
        if np.shape(self.size) != (2,):
            raise InputError(f"size takes a width and a height in inches, as in (6, 4), not {self.size!r}.")
        width, height = (check_number("size", x, 1, 100, ends="[]", hint="It is in inches.") for x in self.size)
        return width, height

    def applied(self, chart: Chart) -> Chart:
        if self.colours is not None:
            colours = (self.colours,) if is_color_like(self.colours) or isinstance(self.colours, str) else self.colours
            if not len(colours) or not all(map(is_color_like, colours)):
                raise InputError(f"colours takes names or codes, as in ['black', '#0072B2'], not {self.colours!r}.")
            chart = replace(chart, colours=tuple(colours))
        return chart if self.title is None else replace(chart, title=str(self.title))


def plot(result: Result, kind: str | None, ax: Axes | None, keys: dict[str, Any], look: Look) -> tuple[Axes, str]:
    """Draw on `ax`, or on a new pyplot figure."""
    if ax is not None and look.size is not None:
        raise InputError("size is for a new figure. With ax, set the size of your own figure.")

    def axes(size: tuple[float, float]) -> Axes:
        if ax is not None:
            return ax
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained", facecolor="white").add_subplot()

    return draw(result, kind, keys, axes, look)


def save_figure(result: Result, path: Path, kind: str | None, **keys: Any) -> tuple[str, ...]:
    """Draw to a file, with no window. Returns the warnings that only the figure has."""
    with catch_warnings(record=True) as caught:
        simplefilter("always", FitWarning)
        ax, _ = draw(result, kind, keys, lambda size: Figure(size, layout="constrained").add_subplot(), Look())
    assert isinstance(ax.figure, Figure)
    ax.figure.savefig(path, dpi=300, facecolor="white", bbox_inches="tight")
    lines = (line for each in caught if each.category is FitWarning for line in str(each.message).splitlines())
    return tuple(f"Warning: {line}" for line in lines)


def chart_of(view: View, kind: str) -> Chart:
    if kind == "map" and view.result.by:
        from fitfert.report.figures.maps import area_map

        return area_map(view)
    choices = available(view.result)
    return choices[check_choice("kind", kind, *choices)].chart(view)


def draw(
    result: Result, kind: str | None, keys: dict[str, Any], axes: Callable[[tuple[float, float]], Axes], look: Look
) -> tuple[Axes, str]:
    """Draw on what `axes` returns, given the size in inches that the figure needs. Returns it and a caption."""
    if not len(result.frame):
        raise InputError(f"{result.title} has no numbers to draw.")
    choices = available(result)
    if not choices:
        raise InputError("A test of fit that was saved alone has no figure. Save the fit, and draw that.")
    if kind is None and (keys.get("boundaries") or getattr(result, "boundaries", None)) is not None:
        kind = "map"
    if kind is None:
        # A term that the default figure is not about is asking for that term's estimates.
        takes_term = next(iter(choices.values())).takes_term or "estimates" not in choices
        kind = "estimates" if "term" in keys and not takes_term else next(iter(choices))
    view = View(result, {("group" if name == result.by else name): value for name, value in keys.items()})
    chart = chart_of(view, kind)
    warnings, source = (
        [*view.footnotes.of_group(view.group), *chart.warnings],
        of_kind(result.remarks, "source", "selection"),
    )
    remark = " ".join([*chart.usual, *chart.remarks])
    title = f"{result.title}." if result.title not in chart.title and result.kind != "gof" else ""
    about = " ".join(filter(None, [("SYNTHETIC DATA." if result.provenance.synthetic else ""), remark, title, *source]))
    caption = " ".join(filter(None, [f"{(look.title or chart.title).removesuffix('.')}.", about, *warnings]))
    label, chart = " ".join([f"{look.title or chart.title}.", *warnings]), look.applied(chart)
    if look.caption:
        warnings, about = [], ""
    lines = sum(len(textwrap.wrap(text, int(WIDTH * _NOTE_PITCH))) for text in [*warnings, about])
    # A first figure starts the backend, whose own settings must outlast the style: a notebook's show figures.
    ax = axes(look.inches((WIDTH, chart.height + 0.145 * lines)))
    with styled([chart.title, *warnings, about, chart.rows.to_csv()]):
        _frame(ax, chart)
        ax.set_label(label)
        chart.draw(ax)
        for axis, name in ((ax.xaxis, chart.x_label), (ax.yaxis, chart.y_label)):
            if name.startswith("Share"):
                axis.set_major_formatter(lambda value, _: f"{100 * value:z.6g}%".replace("-", "−"))
        _captions(ax, chart.title, warnings, about)
    return ax, caption


def _frame(ax: Axes, chart: Chart) -> None:
    families = mpl.rcParams["font.family"]
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set(color=MUTED, linewidth=0.8)
    ax.set(axisbelow=True, facecolor="white")
    ax.tick_params(color=MUTED, labelcolor=INK, labelsize=TEXT - 0.5, labelfontfamily=families)
    for axis, label in ((ax.xaxis, chart.x_label), (ax.yaxis, chart.y_label)):
        axis.set_label_text(label, size=TEXT, color=INK, family=families, parse_math=False, usetex=False)


def _captions(ax: Axes, title: str, warnings: list[str], about: str) -> None:
    """The title above the legend and the footnotes below the axis, both flush with the leftmost label.

    They belong to the axes and not the figure, so that a panel in the user's own figure keeps its warnings.
    """
    cell = ax.get_subplotspec()
    share = len(cell.colspan) / cell.get_gridspec().ncols if cell else ax.get_position().width
    inches = share * ax.figure.bbox.width / ax.figure.dpi

    def filled(texts: list[str], pitch: float) -> str:
        return "\n".join(textwrap.fill(printable(text), max(int(inches * pitch), 20)) for text in texts)

    def left_edge(renderer: Any) -> Bbox:
        return ax.yaxis.get_tightbbox(renderer) or ax.bbox

    def x_axis(renderer: Any) -> Bbox:
        return ax.xaxis.get_tightbbox(renderer) or ax.bbox

    def place(text: str, anchor: Any, edge: int, gap: float, **style: Any) -> Text:
        return ax.annotate(text, (0, edge), (0, gap), xycoords=(left_edge, anchor), textcoords="offset points", **style)

    if title:
        place(filled([title], _TITLE_PITCH), ax.get_legend() or ax, 1, 6, va="bottom", size=TEXT + 1, weight="bold")
    anchor: Any = x_axis
    for texts, colour in ((warnings, ALERT), ([about], MUTED)):
        if any(texts):
            anchor = place(filled(texts, _NOTE_PITCH), anchor, 0, -5, va="top", size=SMALL, color=colour)
