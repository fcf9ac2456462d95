"""A result on its way to the screen, the report and results.json."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Finding:
    """`record` goes into results.json; `extras` are further results, by heading."""

    heading: str
    result: Any
    record: dict[str, Any]
    extras: dict[str, Any] = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        return self.record["sensitivity" if "sensitivity" in self.record else "table"]
