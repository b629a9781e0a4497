"""Any result by area as a map, beside a map of how uncertain it is."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Affine2D

from fitfert.core.arrays import Array
from fitfert.core.errors import FitWarning, InputError
from fitfert.core.grouping import by_names, crossed_parts
from fitfert.core.note import of_kind
from fitfert.core.term import Term
from fitfert.io.area_matching import area_warning, match_areas
from fitfert.io.boundaries import read_boundaries
from fitfert.report.figures.geometries import Chart, add_legend
from fitfert.report.figures.style import INK, SMALL, WIDTH
from fitfert.report.figures.view import View
from fitfert.report.rows import key_columns
from fitfert.report.words import capital

_BLANK, _HATCH = "#BDBDBD", "//////"
# The colours stop at these quantiles, so that a few wild areas do not wash out the rest.
_REACH = (0.02, 0.98)
# An area that is narrower than this share of the map is also marked with a dot.
_TINY = 0.004
_GAP = 0.04
_TALLEST = 4.0  # inches


def _path(outline: Any) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(outline)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))


@dataclass(frozen=True, kw_only=True)
class AreaMap(Chart):
    """`rows` has an `estimate`, the `width` of its interval, and whether it is `marked`, for each of `outlines`."""

    outlines: Array
    term: Term
    width_label: str
    mark_label: str

    @property
    def _extent(self) -> tuple[Array, Array, float]:
        """The corner and the size of the map, and how much longer a unit is northwards than eastwards."""
        west, south, east, north = shapely.total_bounds(self.outlines)
        degrees = max(abs(west), abs(east)) <= 360 and max(abs(south), abs(north)) <= 90
        stretch = 1 / max(np.cos(np.radians((south + north) / 2)), 0.2) if degrees else 1.0
        # A tall map gets margins, so that the figure keeps its width.
        across = max(east - west, (north - south) * stretch * WIDTH / len(self._panels) / _TALLEST)
        return np.array([(west + east - across) / 2, south]), np.array([across, north - south]), stretch

    @property
    def _panels(self) -> list[str]:
        return ["estimate", "width"] if self.rows["width"].notna().any() else ["estimate"]

    @property
    def height(self) -> float:
        _, (across, up), stretch = self._extent
        return 1.6 + float(max(WIDTH / len(self._panels) * up * stretch / across, 1))

    def _scale(self, column: str) -> ScalarMappable:
        """Both scales can be read without telling red from green, and neither has the grey of a blank."""
        values = self.rows[column].dropna()
        low, high = np.quantile(values, _REACH if len(values) > 50 else (0, 1))
        if column == "width":
            return ScalarMappable(Normalize(0, high or 1), "Blues")
        colours: Any = "viridis"
        if self.term.name == "probability":
            low, high = 0, 1
        elif (null := self.term.null) is not None and low < null < high:
            reach = max(null - low, high - null)
            low, high, colours = null - reach, null + reach, "PuOr_r"
        if self.colours:
            colours = LinearSegmentedColormap.from_list(
                "chosen", ["white"] * (len(self.colours) == 1) + [*self.colours]
            )
        return ScalarMappable(Normalize(low, high if high > low else low + 1e-9), colours)

    def _tick(self, value: float, _position: Any) -> str:
        return (f"{100 * value:z.4g}%" if self.term.percent else f"{value:z,.6g}").replace("-", "−")

    def draw(self, ax: Axes) -> None:
        (corner, size, stretch), panels = self._extent, self._panels
        paths, marked = [_path(outline) for outline in self.outlines], self.rows["marked"].to_numpy(bool)
        tiny = np.sqrt(shapely.area(self.outlines)) < _TINY * size.max()
        dots = shapely.get_coordinates(shapely.point_on_surface(self.outlines[tiny]))
        for i, column in enumerate(panels):
            scale, values = self._scale(column), self.rows[column].to_numpy(float)
            scale.set_cmap(scale.get_cmap().with_extremes(bad=_BLANK))
            colours = scale.to_rgba(np.ma.masked_invalid(values))
            moved = Affine2D().translate(i * size[0] * (1 + _GAP), 0) + ax.transData
            look: dict[str, Any] = {"transform": moved, "linewidths": min(3 / len(paths) ** 0.5, 0.4)}
            ax.add_collection(PathCollection(paths, facecolors=colours, edgecolors="#555555", **look), autolim=False)
            if marked.any():
                own = [path for path, mark in zip(paths, marked, strict=True) if mark]
                ax.add_collection(PathCollection(own, facecolors="none", edgecolors=INK, hatch=_HATCH, **look), False)
            if tiny.any() and tiny.mean() < 0.2:
                ax.scatter(dots[:, 0], dots[:, 1], 5, colours[tiny], edgecolors=INK, linewidths=0.25, transform=moved)
            self._key(ax, i / len(panels), 1 / len(panels), scale, column)
        # The keys stand in a strip of the axes below the maps, so that the footnotes run beneath them.
        across = size[0] * (len(panels) + _GAP * (len(panels) - 1))
        strip = 0.13 * max(across / stretch, size[1])
        ax.set(
            xlim=(corner[0], corner[0] + across), ylim=(corner[1] - strip, corner[1] + size[1]), xticks=[], yticks=[]
        )
        ax.set_aspect(stretch)
        ax.spines[:].set_visible(False)
        entries = {"no estimate": Patch(facecolor=_BLANK)} if self.rows["estimate"].isna().any() else {}
        if marked.any():
            entries[self.mark_label] = Patch(facecolor="none", edgecolor=INK, hatch=_HATCH, linewidth=0.4)
        add_legend(ax, entries)

    def _key(self, ax: Axes, left: float, width: float, scale: ScalarMappable, column: str) -> None:
        _, size, stretch = self._extent
        unit = 0.13 * max(size[0] / width / stretch, size[1])
        unit /= unit + size[1]
        values, norm = self.rows[column], scale.norm
        ends = (values.min() < norm.vmin, values.max() > norm.vmax)
        extend = {(True, True): "both", (True, False): "min", (False, True): "max"}.get(ends, "neither")
        strip = ax.inset_axes((left + 0.08 * width, 0.72 * unit, 0.84 * width, 0.16 * unit))
        bar = ax.figure.colorbar(scale, cax=strip, orientation="horizontal", extend=extend)
        bar.set_label(self.width_label if column == "width" else capital(self.term.unit) or self.term.label, size=SMALL)
        strip.xaxis.set(major_locator=MaxNLocator(4), major_formatter=FuncFormatter(self._tick))
        strip.tick_params(labelsize=SMALL, length=2)
        strip.spines[:].set_visible(False)


def area_map(view: View) -> Chart:
    """The keys `boundaries` and `key` say where the areas are. The others choose one row for each."""
    result, keys = view.result, dict(view.keys)
    own = getattr(result, "boundaries", None)
    source, key = keys.pop("boundaries", own), keys.pop("key", None)
    if source is None:
        raise InputError('A map needs the outlines of the areas, as in plot("map", boundaries="districts.geojson").')
    view = replace(view, keys=keys).having(term=view.main_term)
    rows, by = view.select(result.frame), str(result.by)
    if rows["term"].nunique() != 1:
        raise InputError("A map shows one term. Give term= one name.")
    term, others = result.term(rows["term"].iloc[0]), [name for name in key_columns(rows) if name != by]
    rows = view.typical(rows[rows[by].notna()], others)
    labels = [crossed_parts(label, len(by_names(by))) for label in rows[by]]
    key = key or (getattr(result, "key", None) if source is own else None)
    codes = result.provenance.codes.get("".join(by_names(result.provenance.by)[-1:]))
    matching = match_areas(read_boundaries(source), key, labels, codes)
    blanks = [*matching.spare, *([feature] for feature in matching.unnamed)]
    if len(blanks) > 2 * len(labels):  # a state's districts are drawn without the rest of the country
        blanks = []
    outlines = matching.outlines([*matching.features, *blanks])
    flags = rows["flag"] if "flag" in rows else pd.Series(None, rows.index, object)
    table = pd.DataFrame(
        {"estimate": rows["estimate"], "width": rows["upper"] - rows["lower"], "marked": flags.notna()}
    ).mask(flags.eq("suppress") | rows["estimate"].isna())
    table = table.reset_index(drop=True).reindex(range(len(outlines))).astype(float).fillna({"marked": 0})
    drawn = ~shapely.is_missing(outlines)
    if table.loc[drawn, "estimate"].isna().all():
        raise InputError(f"No area on the map has an estimate of {term.name} that can be shown. Choose another term.")
    spare = [matching.name(features) for features in matching.spare]
    doubts = [*matching.warnings, *area_warning("no_data", "Areas of the map that are not in the result", spare, "")]
    if source is own:
        doubts = []  # the result has them already
    if doubts:
        warnings.warn("\n".join(doubts), FitWarning, stacklevel=2)
    marks = flags[flags.notna() & flags.ne("suppress") & rows["estimate"].notna()].unique()
    return AreaMap(
        title=view.titled(term.label, rows, others)[0],
        rows=table[drawn],
        outlines=outlines[drawn],
        term=term,
        width_label=f"Width of the {str(result.intervals).removesuffix('s')}",
        mark_label=" or ".join(view.flag_in_words(flag) for flag in marks),
        usual=() if table["width"].notna().any() else ("These values have no intervals.",),
        warnings=tuple(f"Warning: {line}" for line in doubts),
    ).remarked(term.sign, *(note.text for note in of_kind(result.remarks, "meaning") if term.name in note.terms))
