import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest


def test_a_kernel_is_recompiled_when_a_file_that_it_calls_changes(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from lrframe.oracle import kernel\nfrom inner import part\n@kernel\ndef whole():\n "
        "   return part()\nprint(whole())\n"
    )
    for value in ("1", "22"):
        (tmp_path / "inner.py").write_text(
            f"from lrframe.oracle import inlined\n@inlined\ndef part():\n    return {value}\n"
        )
        done = subprocess.run(
            [sys.executable, "-c", "import outer"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.stdout.strip() == value


KERNEL = """from lrframe.oracle import kernel
from constants import STEP
@kernel
def step():
    return STEP
print(step(), sum(step.stats.cache_hits.values()))
"""


def run_kernel(folder, before=""):
    """What it returns, and whether it came from the cache."""
    if not (folder / "outer.py").exists():
        (folder / "outer.py").write_text(KERNEL)
    arguments = [sys.executable, "-B", "-c", f"{before}\nimport outer"]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True)
    assert not done.stderr
    return tuple(map(int, done.stdout.split()))


def test_a_kernel_is_recompiled_when_a_constant_from_another_file_changes(tmp_path):
    for value, hits in ((1, 0), (1, 1), (2, 0)):
        (tmp_path / "constants.py").write_text(f"STEP = {value}")
        assert run_kernel(tmp_path) == (value, hits)


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: data[:300] + bytes(500) + data[800:]),
    ],
)
def test_a_damaged_cache_file_is_compiled_again_and_replaced(suffix, damage, tmp_path):
    (tmp_path / "constants.py").write_text("STEP = 3")
    run_kernel(tmp_path)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [run_kernel(tmp_path) for _ in range(2)] == [(3, 0), (3, 1)]


def test_a_numba_without_the_private_names_costs_speed_and_no_more(tmp_path):
    (tmp_path / "constants.py").write_text("STEP = 4")
    before = """from numba.core import event, runtime
from lrframe.numerics import jit
from lrframe.run.compiler_watch import watching_compiler
kept = runtime.rtsys, event.Listener
del runtime.rtsys, event.Listener
with watching_compiler():
    import lrframe.oracle
    def without_private_names(function):
        compiled = jit.kernel(function)
        runtime.rtsys, event.Listener = kept
        return compiled
    lrframe.oracle.kernel = without_private_names"""
    assert [run_kernel(tmp_path, before) for _ in range(2)] == [(4, 0), (4, 1)]


def test_a_kernel_that_is_in_no_file_is_compiled():
    names = {"__name__": "a_notebook"}
    exec("from lrframe.oracle import kernel\n@kernel\ndef five():\n    return 5", names)
    assert names["five"]() == 5


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("import constants", "constants.part()"),
        ("import constants as other", "other.STEP"),
        ("from constants import plain", "plain()"),
    ],
)
def test_a_kernel_is_recompiled_however_it_reaches_another_file(line, call, tmp_path):
    outer = KERNEL.replace("from constants import STEP", line).replace("n STEP", f"n {call}")
    (tmp_path / "outer.py").write_text(outer)
    for value in (1, 22):
        (tmp_path / "constants.py").write_text(
            f"import numba.extending\nSTEP = {value}\npart = numba.njit(lambda: STEP)\n"
            "@numba.extending.register_jitable\ndef plain():\n    return STEP\n"
        )
        assert run_kernel(tmp_path) == (value, 0)


def test_two_processes_compile_a_kernel_once(tmp_path):
    (tmp_path / "constants.py").write_text("STEP = 5")
    (tmp_path / "outer.py").write_text(KERNEL)
    with ThreadPoolExecutor() as threads:
        found = list(threads.map(run_kernel, [tmp_path] * 2))
    assert sorted(found) == [(5, 0), (5, 1)]
