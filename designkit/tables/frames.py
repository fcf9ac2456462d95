"""Any supported data frame, as a pandas frame that later edits by the user cannot change."""

from typing import Any

import pandas as pd

from designkit.errors import InputError

_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


def as_frame(data: Any) -> pd.DataFrame:
    """Return a private pandas copy of a pandas, Polars or Arrow frame."""
    if isinstance(data, pd.DataFrame):
        return data.copy(deep=not _COPY_ON_WRITE)
    import narwhals

    try:
        return narwhals.from_native(data, eager_only=True).to_pandas()
    except TypeError:
        raise InputError(
            f"data must be a pandas, Polars or Arrow table, not {type(data).__name__}. "
            "To load a file, use designkit.read_table(path)."
        ) from None
