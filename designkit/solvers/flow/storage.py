"""Memory that is kept from round to round: fresh pages cost as much as filling them does."""

import numpy as np
from numpy.typing import DTypeLike

# Room to grow costs nothing until it is used.
_ROOM = 3


class Storage:
    def __init__(self) -> None:
        self._arrays: dict[str, np.ndarray] = {}

    def empty(self, name: str, size: int, dtype: DTypeLike) -> np.ndarray:
        """An array to fill, which takes the place of the last one of that name."""
        if name not in self._arrays or len(self._arrays[name]) < size:
            self._arrays[name] = np.empty(_ROOM * size, dtype)
        return self._arrays[name][:size]

    def joined(self, name: str, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The two end to end. `first` need not move if it is what was last returned."""
        whole = self.empty(name, len(first) + len(second), first.dtype)
        if first.base is not whole.base:
            whole[: len(first)] = first
        whole[len(first) :] = second
        return whole
