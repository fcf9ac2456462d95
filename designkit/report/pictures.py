"""A figure as the bytes of an SVG or PNG file."""

import io
import warnings
from functools import cache
from typing import Any

import matplotlib.figure
import matplotlib.style
import numpy as np
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.transforms import Bbox

from designkit.core import style
from designkit.core.blocks import Figure

_PADDING = 0.05
_SVG_DPI = 72
_MARGIN_POINTS = 3
_MOST_MEASUREMENTS = 3
_SETTINGS = {
    # Labels stay text, so the browser's fonts show any script and the file stays small.
    "svg.fonttype": "none",
    "svg.hashsalt": "designkit",
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "font.size": 9.5,
    "text.color": style.INK,
    "axes.labelcolor": style.INK,
}


class _MeasuringCanvas(FigureCanvasSVG):
    """A renderer remembers the sizes of the texts that it has measured, so figures share one."""

    @staticmethod
    @cache
    def get_renderer() -> RendererSVG:
        return RendererSVG(1, 1, io.StringIO())


def picture(figure: Figure, width: float, format: str) -> bytes:
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        canvas = matplotlib.figure.Figure((width, figure.height), layout="constrained")
        figure.draw(canvas.subplots())
        stream = io.BytesIO()
        options: dict[str, Any] = {"metadata": {"Date": None}} if format == "svg" else {"dpi": 200}
        box = "tight" if format == "png" else _svg_box(canvas)
        canvas.savefig(stream, format=format, bbox_inches=box, pad_inches=_PADDING, **options)
    return stream.getvalue()


def _svg_box(canvas: matplotlib.figure.Figure) -> Bbox:
    """Lay the figure out, and find a box that holds even a label that overhangs the layout.

    Measuring the labels is half of a figure's cost. Matplotlib's layout and `savefig` would do it
    four times; here it stops when the labels fit, which is usually the second time.
    """
    renderer = _MeasuringCanvas(canvas).get_renderer()
    canvas.set_dpi(_SVG_DPI)
    canvas.set_layout_engine(None)
    (ax,) = canvas.axes
    for spine in ax.spines.values():
        spine.set_in_layout(False)
    room = canvas.bbox.padded(-_MARGIN_POINTS)
    for tries_left in reversed(range(_MOST_MEASUREMENTS)):
        taken = ax.get_tightbbox(renderer, for_layout_only=True) or ax.bbox
        moves = room.get_points() - taken.get_points()
        place = Bbox(ax.bbox.get_points() + moves)
        if not tries_left or np.abs(moves).max() < _MARGIN_POINTS or min(place.size) <= 0:
            break
        ax.set_position(place.transformed(canvas.transFigure.inverted()))
    # A layout leaves out the length of an axis's label.
    labels = [axis.label for axis in (ax.xaxis, ax.yaxis) if ax.axison and axis.label.get_text()]
    box = Bbox.union([taken, *(label.get_window_extent(renderer) for label in labels)])
    return box.transformed(canvas.dpi_scale_trans.inverted()).padded(_PADDING)
