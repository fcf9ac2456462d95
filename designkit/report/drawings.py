"""A page's figures, which a command starts to draw while the rest of the report is worked out."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial

from designkit.core import style
from designkit.core.blocks import Block, Figure
from designkit.core.forking import shared_with_fork
from designkit.report.pictures import svg_pictures

DrawAhead = Callable[[Iterable[Block]], None]

_NARROW_WIDTH = 4.0
# No SVG file holds this.
_BETWEEN_FILES = b"\0"


class Drawings(ExitStack):
    """Any forks end with this context."""

    def __init__(self) -> None:
        super().__init__()
        self._batches: list[tuple[list[Figure], Callable[[], list[bytes]]]] = []

    def start(self, blocks: Iterable[Block]) -> None:
        """On those figures among the blocks that have not been started."""
        started = {id(figure) for figures, _ in self._batches for figure in figures}
        figures = [each for each in blocks if isinstance(each, Figure) and id(each) not in started]
        finish = self.enter_context(shared_with_fork([partial(_files, each) for each in figures]))
        self._batches.append((figures, finish))

    def finish(self) -> dict[int, list[bytes]]:
        """By its id, each figure for a page and for a phone: one only scaled could not be read."""
        return {
            id(figure): files.split(_BETWEEN_FILES)
            for figures, finish in reversed(self._batches)
            for figure, files in zip(figures, finish(), strict=True)
        }


def _files(figure: Figure) -> bytes:
    return _BETWEEN_FILES.join(svg_pictures(figure, (style.WIDTH, _NARROW_WIDTH)))
