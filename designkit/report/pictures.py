"""A figure as the bytes of an SVG or PNG file."""

import io
import warnings
from functools import cache
from typing import Any

import matplotlib.figure
import matplotlib.style
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

from designkit.core import style
from designkit.core.blocks import Figure

_PADDING = 0.05
_SVG_DPI = 72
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

    Left to `savefig`, this would cost a second drawing of the whole figure.
    """
    _MeasuringCanvas(canvas)
    canvas.set_dpi(_SVG_DPI)
    ConstrainedLayoutEngine().execute(canvas)
    canvas.set_layout_engine(None)
    return canvas.get_tightbbox().padded(_PADDING)
