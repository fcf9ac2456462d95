"""The cache of machine code after upgrades, damage and races, on a tiny package."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import designkit

PACKAGE = Path(designkit.__file__).parent
FILES = {
    "__init__.py": "",
    "words.py": "GREETING = 'hello'\n",
    "constants.py": (
        "from collections import namedtuple\nOFFSET = 100\nPair = namedtuple('Pair', 'a b')\n"
    ),
    "callee.py": (
        "from designkit.core.compilation import helper\n"
        "from tiny.constants import OFFSET\n"
        "@helper\ndef scale(x): return 2 * x + OFFSET\n"
    ),
    "caller.py": (
        "from designkit.core.compilation import compiled\n"
        "from tiny.callee import scale\n"
        "@compiled\ndef kernel(pair): return scale(pair.a)\n"
    ),
}
CALL = """
from tiny.caller import kernel
from tiny.constants import Pair
value = kernel(Pair(a={a}, b=0 * {a}))
print(value, "compiled" if kernel.stats.cache_misses else "cached")
"""


class Tiny:
    def __init__(self, folder):
        self.folder = folder
        (folder / "tiny").mkdir()
        for name, text in FILES.items():
            (folder / "tiny" / name).write_text(text)

    def edit(self, name, old, new):
        path = self.folder / "tiny" / name
        path.write_text(path.read_text().replace(old, new))

    def start(self, a="1", before="", **settings):
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        environment |= {"PYTHONPATH": str(PACKAGE.parent), "TMPDIR": str(self.folder), **settings}
        environment |= dict.fromkeys(["XDG_CACHE_HOME", "LOCALAPPDATA"], str(self.folder / "home"))
        line = [sys.executable, "-B", "-c", before + CALL.format(a=a)]
        return subprocess.Popen(
            line, cwd=self.folder, env=environment, stdout=subprocess.PIPE, text=True
        )

    def run(self, *arguments, **settings):
        return self.start(*arguments, **settings).communicate()[0].strip()

    def entries(self):
        return [path for path in self.folder.rglob("*") if path.is_file() and path.suffix != ".py"]


@pytest.fixture
def tiny(tmp_path):
    return Tiny(tmp_path)


def test_an_upgrade_recompiles_exactly_when_the_machine_code_would_differ(tiny):
    assert tiny.run() == "102 compiled"
    tiny.edit("words.py", "hello", "good morning")
    tiny.edit("constants.py", "OFFSET", "# A comment.\nOFFSET")
    assert tiny.run() == "102 cached"
    (tiny.folder / "tiny/__pycache__/caller.kernel-3.py311.nbi").touch()
    tiny.edit("callee.py", "2 * x", "3 * x")
    assert tiny.run() == "103 compiled"
    tiny.edit("constants.py", "100", "200")
    assert tiny.run() == "203 compiled"
    assert len(tiny.entries()) == 1
    tiny.edit("constants.py", "'a b'", "'b a'")
    assert tiny.run() == "203 compiled"


def test_an_upgrade_under_a_running_program_mixes_no_code(tiny):
    tiny.run()
    upgrade = (
        "import pathlib, tiny.callee\n"
        "path = pathlib.Path('tiny/caller.py')\n"
        "path.write_text(path.read_text().replace('return', 'return 1000 +'))\n"
    )
    assert tiny.run(before=upgrade) == "1102 compiled"
    tiny.edit("caller.py", "return 1000 +", "return")
    assert tiny.run() == "102 cached"


def test_processes_that_write_at_once_keep_code_for_each_signature_and_processor(tiny):
    calls = [("1", {}), ("1", {}), ("1.5", {}), ("1", {"NUMBA_CPU_NAME": "generic"})]
    processes = [tiny.start(a, **settings) for a, settings in calls]
    values = [process.communicate()[0].split()[0] for process in processes]
    assert values == ["102", "102", "103.0", "102"]
    assert len(tiny.entries()) == 3
    assert tiny.run("1.5") == "103.0 cached"


@pytest.mark.parametrize(
    "damage",
    [lambda old: old[: len(old) // 2], lambda old: old[:600] + bytes(200) + old[800:]],
    ids=["truncated", "overwritten"],
)
def test_a_damaged_cache_is_replaced(tiny, damage):
    tiny.run()
    for path in tiny.entries():
        path.write_bytes(damage(path.read_bytes()))
    assert [tiny.run(), tiny.run()] == ["102 compiled", "102 cached"]


@pytest.mark.skipif(sys.platform == "win32", reason="sets a POSIX limit")
def test_a_full_disk_costs_only_the_compilation(tiny):
    full = "from resource import *; setrlimit(RLIMIT_FSIZE, (100, 100))\n"
    assert tiny.run(before=full) == "102 compiled"
    assert not tiny.entries()


def test_cached_code_loads_the_rest_of_the_compiler_only_if_it_needs_it(tiny):
    say = "import atexit, sys; atexit.register(lambda: print('numba.np.linalg' in sys.modules))\n"
    tiny.run()
    assert tiny.run(before=say).split() == ["102", "cached", "False"]
    no_symbols = "import llvmlite.binding as b, numba; b.address_of_symbol = lambda name: None\n"
    assert tiny.run(before=say + no_symbols).split() == ["102", "cached", "True"]
    # The hash of a string reads a variable that only a module of the compiler makes known.
    tiny.edit("caller.py", "scale(pair.a)", "hash(str(pair.a))")
    first, second = (tiny.run(PYTHONHASHSEED="1") for _ in range(2))
    assert second == first.replace("compiled", "cached") != first


def test_a_shared_cache_keeps_other_installations_until_they_are_old(tiny):
    shared = tiny.folder / "shared" / "designkit"
    shared.mkdir(parents=True)
    recent, old = shared / "other-key-recent.code", shared / "other-key-old.code"
    recent.touch()
    old.touch()
    os.utime(old, (0, 0))
    tiny.run(NUMBA_CACHE_DIR=str(shared.parent))
    assert recent.exists() and not old.exists()
    assert [path.parent for path in tiny.entries()] == [shared, shared]


def test_every_compiled_source_of_designkit_is_in_the_key():
    from designkit.core import ranks
    from designkit.core.code_keys import register_source

    marks = {"compiled", "returning_arrays", "inner", "helper", "inlined", "intrinsic", "overload"}
    expected = {PACKAGE / "core" / "compilation.py"}
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            used = {ast.unparse(mark).split("(")[0] for mark in getattr(node, "decorator_list", ())}
            assert not any(name.endswith(("jit", "vectorize")) for name in used), path
            if used & marks:
                expected.add(path)
    kernel = next(value for value in vars(ranks).values() if hasattr(value, "py_func"))
    sources = register_source(kernel.py_func)
    assert len(expected) > 30 and expected <= set(sources.files)
    assert PACKAGE / "tables" / "read.py" not in sources.files
    assert sources.as_imported
