"""Keep designkit's warnings, for the report and the stored files, while they are still shown."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from designkit.errors import DesignkitWarning


@contextmanager
def hearing() -> Iterator[list[str]]:
    """Yield a list that gains the text of each new warning."""
    heard: list[str] = []
    show = warnings.showwarning

    def keep(message: Any, category: type[Warning], *details: Any, **more: Any) -> None:
        if issubclass(category, DesignkitWarning):
            if str(message) in heard:
                return
            heard.append(str(message))
        show(message, category, *details, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", DesignkitWarning)
        warnings.showwarning = keep
        yield heard
