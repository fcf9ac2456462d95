"""Machine code on disk, used again only while everything that it was made from is unchanged.

Numba's own cache looks at a function's file alone, though the machine code includes callees and
constants from other files. Its index can also pair a signature with another's code when two
processes write at once. Here each entry is one file, checksummed and put in place atomically.
"""

import io
import os
import pickle
import secrets
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import address_of_symbol
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from designkit.core.code_keys import Sources, digest, frozen_globals, variant

_SUFFIX = ".code"
_CHECKSUM_BYTES = 32
# Code for another installation, processor or Numba may be in use elsewhere, so only age tells.
_KEPT_SECONDS = 90 * 24 * 3600


class CodeCache(caching.NullCache):
    """The cache of one function. Any failure here costs a compilation and nothing more."""

    def __init__(self, function: Any, sources: Sources) -> None:
        self._function, self._sources = function, sources

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            for path in self._paths(signature, context.codegen()):
                with suppress(OSError):
                    content = path.read_bytes()
                    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                    if checksum == self._checksum(payload):
                        return _rebuild(context, *_CodeReader(io.BytesIO(payload)).load())
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            # Such code holds addresses that mean nothing to another process.
            if result.lifted or result.library.has_dynamic_globals:
                return
            payload = serialize.dumps((_external_symbols(result.library), result._reduce()))
            for path in self._paths(signature, result.codegen):
                with suppress(OSError):
                    _write_atomically(path, self._checksum(payload) + payload)
                    _remove_stale(path.parent, self._sources)
                    return

    def _paths(self, signature: Any, codegen: Any) -> Iterator[Path]:
        if not self._sources.as_imported:
            return
        entry = f"{self._function.__name__}-{variant(self._function, signature, codegen)}"
        for folder in _folders(self._sources.folder):
            yield folder / f"{_installation(self._sources)}-{self._sources.key}-{entry}{_SUFFIX}"

    def _checksum(self, payload: bytes) -> bytes:
        """It covers the constants too, so new values replace an entry and do not add one."""
        return sha256(frozen_globals(self._function).encode() + payload).digest()


class _CodeReader(pickle.Unpickler):
    """Code names the Numba modules that it was made from. Only Python objects need their globals.

    This code uses no such objects, so it is spared those slow imports.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if (module, name) != ("numba.core.environment", "_rebuild_env"):
            return found
        return lambda home, *rest: found("numba" if home.startswith("numba.") else home, *rest)


def _external_symbols(library: Any) -> list[str]:
    """The functions and variables that the code expects to find in the process."""
    module = library._final_module
    declared = (
        each for each in (*module.functions, *module.global_variables) if each.is_declaration
    )
    return [each.name for each in declared if not each.name.startswith("llvm.")]


def _rebuild(context: Any, symbols: list[str], parts: tuple[Any, ...]) -> Any:
    """A refresh imports most of the compiler, which finished code seldom needs."""
    rtsys.initialize(context)
    if not all(map(address_of_symbol, symbols)):
        context.refresh()
    return compiler.CompileResult._rebuild(context, *parts)


def _installation(sources: Sources) -> str:
    return digest(str(sources.root))


def _folders(package: Path) -> Iterator[Path]:
    """Where entries may be, in order of preference."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "designkit"
    else:
        yield package / "__pycache__" / "compiled"
    setting = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    with suppress(RuntimeError):  # The user has no home folder.
        yield Path(setting or Path.home() / ".cache") / "designkit" / "compiled"
    if folder := _private_temporary_folder():
        yield folder


def _private_temporary_folder() -> Path | None:
    """Cached code gets run, so the folder must be one that nobody else can write to."""
    if sys.platform == "win32":
        return None
    try:
        folder = Path(tempfile.gettempdir()) / f"designkit-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None


def _write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{secrets.token_hex(4)}{_SUFFIX}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@cache
def _remove_stale(folder: Path, sources: Sources) -> None:
    """Remove the code of this installation's earlier sources, and any that is very old."""
    for path in folder.glob(f"*-*{_SUFFIX}"):
        installation, key = path.name.split("-")[:2]
        superseded = installation == _installation(sources) and key != sources.key
        with suppress(OSError):
            if superseded or time.time() - path.stat().st_mtime > _KEPT_SECONDS:
                path.unlink()
    # Release 0.1.0 used Numba's cache, whose files pip leaves behind.
    for path in sources.root.glob("**/__pycache__/*.nb[ic]"):
        with suppress(OSError):
            path.unlink()
