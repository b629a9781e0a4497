"""A figure as inline SVG. Its labels stay text, so the browser shapes any script with its own fonts."""

import html
import io
import re
import warnings
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.figure import Figure

from fitfert.core.result import Result
from fitfert.report.draw import Look, draw


def inline_svg(result: Result, name: str, kind: str | None = None, **keys: Any) -> str:
    """The markup of a figure. `name` must be unique in the page: it keeps the figures' ids apart."""
    text = io.StringIO()
    # The page must look the same whatever style the user's own figures have.
    with (
        mpl.style.context("default"),
        mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from|Matplotlib currently does not support")
        ax, _ = draw(result, kind, keys, lambda size: Figure(size, layout="constrained").add_subplot(), Look())
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        assert isinstance(ax.figure, Figure)
        ax.figure.savefig(text, format="svg", dpi=150, metadata=blank)
    box, body = re.findall(r'<svg [^>]*viewBox="([^"]+)"[^>]*>(.*)', text.getvalue(), re.DOTALL)[0]
    body = re.sub(r'<g id="[^"]*"|<style.*?</style>', lambda found: "<g" if found[0].startswith("<g") else "", body)
    return f'<svg viewBox="{box}" role="img" aria-label="{html.escape(str(ax.get_label()))}">{body}'
