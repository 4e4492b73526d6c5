import subprocess
import sys

import numba
import pytest

from helpers import cli
from lrframe.api.compile_ahead import rehearsals
from lrframe.run import compiler_watch
from lrframe.run.compiler_watch import Estimate, Workload, watching_compiler

KERNELS_BY_USE = """
import importlib, pkgutil, lrframe, singleunit_dp
from lrframe.api import compile_ahead, workload
from lrframe.numerics.kernel_cache import is_kept_on_disk

def kernels():
    for package in (lrframe, singleunit_dp):
        for found in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
            if not found.name.endswith("__main__"):
                module = importlib.import_module(found.name)
                yield from filter(is_kept_on_disk, vars(module).values())

lrframe.solve("kazarlis10")
used = {each for each in kernels() if each.signatures and "singleunit" not in each.__module__}
assert used == {*workload.EARLY, *workload.LATE}, used
for step in compile_ahead.rehearsals():
    step()
assert not [each for each in kernels() if len(each.signatures) != 1]
"""


def test_the_helper_and_the_command_compile_just_what_runs_use():
    done = subprocess.run([sys.executable, "-c", KERNELS_BY_USE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_command_compiles_ahead():
    done, count = cli("compile"), len(rehearsals())
    assert "compiled" in done.stdout
    assert f"{count} of {count} steps done" in done.stderr
    assert "Warning" not in done.stderr
    assert "Compiling" not in cli("solve", "two-zones", "--oracle", "pwl", "--gap", 0.01).stderr


def test_the_estimate_follows_the_pace_of_the_machine(monkeypatch):
    kernels = [numba.njit(lambda: 1) for _ in range(4)]
    clock = iter([0, 1, 10])
    monkeypatch.setattr(compiler_watch.time, "perf_counter", lambda: next(clock))
    estimate = Estimate(Workload(kernels))
    estimate.finish(kernels[0])
    assert estimate.seconds_left is None
    assert estimate.seconds_left == pytest.approx(30)


def test_a_helper_starts_only_with_the_compiler_and_ends_with_the_run(monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess,
        "Popen",
        lambda *given, **named: started.append(start(*given, **named)) or started[0],
    )
    waiting = sys.executable, "-c", "import time; time.sleep(60)"
    with watching_compiler(None, lambda: Workload((), [numba.njit(lambda: 1)], waiting)):
        assert not started
        numba.njit(lambda: 2)()
        assert started[0].poll() is None
    assert started[0].poll() is not None
