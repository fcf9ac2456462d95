"""How a reader tells the user about a choice that it made."""

import warnings

from designkit.errors import DesignkitWarning


def notice(message: str) -> None:
    warnings.warn(message, DesignkitWarning, stacklevel=2)
