"""[data]: a file, and how to read it."""

from pathlib import Path
from typing import Annotated

import pandas as pd
from pydantic import BeforeValidator, Field

from designkit.study.schema.base import Count, Names, Section, as_list, one_of
from designkit.tables.formats.options import ReadOptions
from designkit.tables.read import read_numbered

Codes = Annotated[list[str | int | float], BeforeValidator(as_list)]


def locate(folder: Path, name: str) -> Path:
    """A path from a study file: relative to the file's folder, and with either kind of slash."""
    return folder / Path(name.replace("\\", "/")).expanduser()


class DataSection(Section):
    file: Annotated[str, Field(min_length=1)]
    source: str | None = None
    sheet: str | Count | None = None
    header: Count | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Annotated[str, one_of(".", ",")] | None = None
    day_first: bool | None = None
    missing: dict[str, Codes] | Codes = Field(default_factory=list)
    text: Names = Field(default_factory=list)
    categories: Names = Field(default_factory=list)
    labels: bool | str = True

    def read(self, folder: Path) -> pd.DataFrame:
        options = self.model_dump(exclude={"file", "source"})
        if isinstance(self.labels, str):
            options["labels"] = locate(folder, self.labels)
        return read_numbered(locate(folder, self.file), ReadOptions(**options))
