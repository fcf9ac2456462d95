"""The API reference covers every public name."""

import re
from pathlib import Path

import pytest

import designkit as dk

PAGES = Path(__file__).parents[2] / "docs" / "api"


@pytest.mark.parametrize("package", [dk, dk.datasets, dk.measurement, dk.report])
def test_every_public_name_has_an_entry_and_a_docstring(package):
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES.glob("*.md"))
    entries = set(re.findall(r"^::: (\S+)$", text, re.MULTILINE))
    public = [value for name in package.__all__ if callable(value := getattr(package, name))]
    assert public
    assert {f"{value.__module__}.{value.__qualname__}" for value in public} - entries == set()
    assert [value for value in public if not value.__doc__] == []
