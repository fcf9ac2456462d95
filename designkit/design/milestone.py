"""A value of a mismeasured dose that reporting errors do not cross."""

from dataclasses import KW_ONLY, dataclass

import pandas as pd

from designkit._arrays import Booleans
from designkit.tables.columns import numeric_column


@dataclass(frozen=True)
class Milestone:
    """An error-free milestone: the high side is ``dose >= at``."""

    dose: str
    at: float
    _: KW_ONLY
    indicator: str | None = None

    def __str__(self) -> str:
        return f"{self.dose} >= {self.at:g}"

    def _high(self, frame: pd.DataFrame) -> Booleans:
        """True for the rows on the high side."""
        return numeric_column(frame, self.dose, "dose") >= self.at
