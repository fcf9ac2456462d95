"""What a function's machine code depends on: sources, constants, argument types and the machine."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

_IMPORTS_COMPILER = re.compile(
    rb"^ *(from|import) .*\b(compilation|numba|llvmlite)\b", re.MULTILINE
)


class Sources:
    """The files of a package that hold compiled code, whether or not they have been imported."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.folder = root if root.is_dir() else root.parent
        digests = {name: _compiled_digest(name) for name in _python_files(root)}
        self.files = {Path(name): found for name, found in digests.items() if found}
        contents = sorted((str(path.relative_to(root)), each) for path, each in self.files.items())
        self.key = digest(repr(contents))
        # False once a module is imported from a file that has changed since the key was made.
        self.as_imported = True


def register_source(function: Any) -> Sources:
    """The sources of the package that defines `function`, or of its module if it stands alone."""
    path = Path(function.__code__.co_filename).absolute()
    package = function.__globals__.get("__package__")
    depth = package.count(".") + 1 if package else 0
    sources = _sources_under((path, *path.parents)[min(depth, len(path.parents))])
    if path not in sources.files or sources.files[path] != _compiled_digest(path):
        sources.as_imported = False
    return sources


def digest(text: str) -> str:
    return sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def variant(function: Any, signature: Any, codegen: Any) -> str:
    """What tells apart the entries that are current at the same time."""
    name = function.__module__, function.__qualname__, function.__code__.co_firstlineno
    arguments = [_describe_type(kind) for kind in getattr(signature, "args", signature)]
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = numba.config.BOUNDSCHECK, numba.config.OPT
    return digest(repr((name, arguments, codegen.magic_tuple(), versions, settings)))


def frozen_globals(function: Any) -> str:
    """The globals that `function` and its callees read. Numba builds their values into the code.

    They may come from files that hold no compiled code, and so are not among the `Sources`.
    """
    package = function.__module__.partition(".")[0]
    reached, found = [function], []
    for caller in reached:
        for name, value in _globals_read(caller, package):
            value = getattr(value, "py_func", value)
            found.append((name, _describe_value(value)))
            ours = isinstance(value, FunctionType) and value.__module__.startswith(package)
            if ours and value not in reached:
                reached.append(value)
    return repr(found)


_sources_under = cache(Sources)


def _python_files(root: Path) -> Iterator[str]:
    """As text: making a `Path` takes as long as reading its file."""
    if not root.is_dir():
        yield str(root)
    for folder, subfolders, names in os.walk(root):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        yield from (os.path.join(folder, name) for name in names if name.endswith(".py"))


def _compiled_digest(path: Path | str) -> str | None:
    """A digest of the file, if it holds compiled code."""
    with suppress(OSError), open(path, "rb", buffering=0) as file:
        text = file.read()
        # The plain searches spare most files the slower pattern.
        mentioned = b"compilation" in text or b"numba" in text or b"llvmlite" in text
        if mentioned and _IMPORTS_COMPILER.search(text):
            return sha256(text).hexdigest()
    return None


def _globals_read(function: Any, package: str) -> Iterator[tuple[str, Any]]:
    names = list(dict.fromkeys(_names(function.__code__)))
    scopes = [function.__globals__]
    for scope in scopes:
        for name in filter(scope.__contains__, names):
            value = scope[name]
            yield name, value
            ours = isinstance(value, ModuleType) and value.__name__.startswith(package)
            if ours and not any(vars(value) is known for known in scopes):
                scopes.append(vars(value))
    yield "defaults", function.__defaults__
    for cell in function.__closure__ or ():
        yield "closure", cell.cell_contents


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _describe_value(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_describe_value(item) for item in value]
    if isinstance(value, type):
        # The fields of a named tuple, or the members of an enumeration.
        parts = ("__name__", "_fields", "_field_defaults", "__members__")
        return [repr(getattr(value, part, None)) for part in parts]
    if callable(value) or isinstance(value, ModuleType):
        return getattr(value, "__module__", None), getattr(value, "__name__", None)
    return repr(value)


def _describe_type(kind: Any) -> Any:
    """Numba's name for a named tuple leaves out the order of its fields, which the code fixes."""
    if isinstance(kind, numba.types.Optional):
        return "optional", _describe_type(kind.type)
    if isinstance(kind, numba.types.BaseTuple):
        owner = repr(getattr(kind, "instance_class", None))
        return owner, getattr(kind, "fields", None), [_describe_type(item) for item in kind]
    return str(kind)
