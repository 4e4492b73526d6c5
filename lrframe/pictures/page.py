"""Plots as images inside an HTML page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

from lrframe.pictures.axes import SIZE, finished
from lrframe.pictures.names import fonts_for, letters_in
from lrframe.plugin.extras import require


def pictures(drawers: Mapping[str, Callable[..., Any]]) -> str:
    images = (f'<img alt="{escape(name)}" src="{_image(draw)}">' for name, draw in drawers.items())
    return f'<div class="plots">{"".join(images)}</div>'


def _image(drawer: Callable[..., Any]) -> str:
    """If no font here has all its letters, its text is left for the browser to draw."""
    matplotlib = require("matplotlib", "plot", "A plot")
    from matplotlib.figure import Figure

    figure = Figure(figsize=SIZE, layout="constrained")
    data = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        ax = finished(drawer(ax=figure.subplots()), may_grow=True)
        if fonts_for(letters_in(ax))[1]:
            kind = "png"
            figure.savefig(data, format="png", dpi=150, metadata={"Software": None})
        else:
            kind = "svg+xml"
            for artist in (*ax.collections, *ax.lines):
                artist.set_rasterized(True)
            figure.savefig(data, format="svg", dpi=150, metadata={"Creator": None, "Date": None})
    return f"data:image/{kind};base64,{base64.b64encode(data.getvalue()).decode()}"
