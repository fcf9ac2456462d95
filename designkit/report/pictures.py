"""A figure as the bytes of an SVG or PNG file."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib.figure
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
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


class _Canvas(matplotlib.figure.Figure):
    """It keeps what `style.by_width` is given."""

    def __init__(self, width: float, height: float, layout: Any) -> None:
        super().__init__((width, height), layout=layout)
        self.arrangements: list[Callable[[float], Any]] = []


def png_picture(figure: Figure, width: float) -> bytes:
    with _drawn(figure, width, "constrained") as canvas:
        return _saved(canvas, format="png", dpi=200, bbox_inches="tight", pad_inches=_PADDING)


def svg_pictures(figure: Figure, widths: Sequence[float]) -> list[bytes]:
    """The figure is drawn once, and laid out anew for each width."""
    files = []
    with _drawn(figure, widths[0], None) as canvas:
        renderer, (ax,) = _MeasuringCanvas(canvas).get_renderer(), canvas.axes
        canvas.set_dpi(_SVG_DPI)
        for spine in ax.spines.values():
            spine.set_in_layout(False)
        for width in widths:
            place = ax.bbox.frozen()
            place.x1 += (width - canvas.get_figwidth()) * _SVG_DPI
            canvas.set_figwidth(width)
            for arrange in canvas.arrangements:
                arrange(width)
            box = _lay_out(ax, place, renderer).transformed(canvas.dpi_scale_trans.inverted())
            options = {"metadata": {"Date": None}, "bbox_inches": box.padded(_PADDING)}
            files.append(_saved(canvas, format="svg", **options))
    return files


@contextmanager
def _drawn(figure: Figure, width: float, layout: str | None) -> Iterator[_Canvas]:
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        canvas = _Canvas(width, figure.height, layout)
        figure.draw(canvas.subplots())
        yield canvas


def _saved(canvas: _Canvas, **options: Any) -> bytes:
    stream = io.BytesIO()
    canvas.savefig(stream, **options)
    return stream.getvalue()


def _lay_out(ax: Axes, place: Bbox, renderer: RendererSVG) -> Bbox:
    """Move the axes from `place` until all fits. Returns a box that holds even what overhangs.

    Measuring the labels is half of a figure's cost. Matplotlib's layout and `savefig` would do it
    four times; here it stops when the labels fit, which is usually the first or second time.
    """
    room, as_shares = ax.figure.bbox.padded(-_MARGIN_POINTS), ax.figure.transFigure.inverted()
    if place.width <= 0:
        place = room
    for _ in range(_MOST_MEASUREMENTS):
        ax.set_position(place.transformed(as_shares))
        taken, labels = _measure(ax, renderer)
        moves = room.get_points() - taken.get_points()
        place = Bbox(ax.bbox.get_points() + moves)
        if np.abs(moves).max() < _MARGIN_POINTS or min(place.size) <= 0:
            break
    return Bbox.union([taken, *labels])


def _measure(ax: Axes, renderer: RendererSVG) -> tuple[Bbox, list[Bbox]]:
    """The box to lay out, and those of the axes' labels, whose lengths do not count in it.

    The labels are placed here, since matplotlib would measure every tick again to place them.
    """
    extras = (artist.get_tightbbox(renderer) for artist in ax.get_default_bbox_extra_artists())
    boxes, labels = [ax.bbox, *(box for box in extras if box and np.isfinite(box).all())], []
    for across, axis in enumerate((ax.yaxis, ax.xaxis) if ax.axison else ()):
        label, at = axis.label, np.full(2, 0.5)
        axis.set_label_coords(*at)
        label.set_visible(False)
        boxes.append(Bbox.union([axis.get_tightbbox(renderer) or ax.bbox, ax.bbox]))
        label.set_visible(True)
        if label.get_text():
            gap = ax.bbox.p0[across] - boxes[-1].p0[across] + axis.labelpad
            at[across] = -gap / ax.bbox.size[across]
            axis.set_label_coords(*at)
            labels.append(label.get_window_extent(renderer))
            corners = ax.bbox.get_points().copy()
            corners[0, across] = labels[-1].p0[across]
            boxes.append(Bbox(corners))
    return Bbox.union(boxes), labels
