"""Telling the user about a choice that was made in reading their data."""

import sys
import warnings
from types import FrameType

from designkit.errors import DesignkitWarning


def notice(message: str) -> None:
    """Warn, pointing at the user's own line of code."""
    depth = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("designkit."):
        depth, frame = depth + 1, frame.f_back
    warnings.warn(message, DesignkitWarning, stacklevel=depth)
