"""The limits that Linux control groups put on this process: a container's, or a Slurm job's.

A limit on any group above the process's own binds too. Where there is none, the limit is infinite.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# In version 2, then version 1: the limit, the use, and the prefix of totals in memory.stat.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def memory_left() -> float:
    """Bytes that can still be had. Other processes in a group count against its limit."""
    left = math.inf
    for group in _groups("memory"):
        for limit_file, use_file, total in _MEMORY_FILES:
            if not (limit := _read(group / limit_file)).isdecimal():
                continue
            use = _read(group / use_file)
            statistics = dict(re.findall(r"(\w+) (\d+)", _read(group / "memory.stat")))
            # Version 1 also reports the limits of groups that a container cannot see.
            least = min(int(limit), int(statistics.get("hierarchical_memory_limit", limit)))
            # The kernel gives up cached files before it kills anything.
            files = sum(int(statistics.get(f"{total}{age}active_file", 0)) for age in ("", "in"))
            held = max(int(use) - files, 0) if use.isdecimal() else 0
            left = min(left, max(least - held, 0))
    return left


@cache
def cpu_quota() -> float:
    """The processor time allowed, in cores."""
    cores = math.inf
    for group in _groups("cpu"):
        version_1 = [_read(group / f"cpu.cfs_{name}_us") for name in ("quota", "period")]
        # No limit is written "max" in version 2, and -1 in version 1.
        with suppress(ValueError):
            quota, period = map(int, _read(group / "cpu.max").split() or version_1)
            if quota > 0 and period > 0:
                cores = min(cores, quota / period)
    return cores


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's group and of every visible group above it."""
    for controllers, group in re.findall(r"(?m)^\d+:(.*?):(/.*)$", _read(_PROCESS / "cgroup")):
        if controllers and controller not in controllers.split(","):
            continue
        for root, folder in _mounts(controller if controllers else None):
            # A container may be shown its own group as the top of the mount.
            inside = PurePosixPath(group).is_relative_to(root) and ".." not in group.split("/")
            below = PurePosixPath(group).relative_to(root) if inside else PurePosixPath()
            yield from (folder / part for part in (below, *below.parents))


def _mounts(controller: str | None) -> Iterator[tuple[str, Path]]:
    """The top group and the folder of each mount of a version 1 controller, or of version 2."""
    mount = r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$"
    for root, folder, kind, options in re.findall(mount, _read(_PROCESS / "mountinfo")):
        if controller in options.split(",") if controller else kind == "cgroup2":
            yield _unescape(root), Path(_unescape(folder))


def _unescape(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape").strip()
    except OSError:
        return ""
