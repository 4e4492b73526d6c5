"""Compiling every kernel ahead, by small runs that between them use each one."""

from __future__ import annotations

import gc
import logging
from collections.abc import Callable
from concurrent.futures import as_completed
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd
from loky import ProcessPoolExecutor

from lrframe.api.self_schedule import self_schedule
from lrframe.api.solve import solve
from lrframe.api.workload import compile_late_kernels
from lrframe.formats.lookup import read_case
from lrframe.model import InputError
from lrframe.oracle_pool.pool import available_cores
from lrframe.plugin.registry import registry

# Wide enough to end at once, yet not met by the first schedule.
GAP = 0.004
WIDE_GAP = 0.02


def rehearsals() -> list[Callable[[], object]]:
    """The longest come first, and those that share no kernels, so that no process waits."""
    return [
        compile_late_kernels,
        partial(solve, "real-plants", gap=WIDE_GAP, threads=1),
        *(partial(_ask_oracle, name, {}) for name in registry().oracles),
        partial(_ask_oracle, "pwl", {"first_pass": False}),
        partial(solve, "two-zones", gap=GAP, threads=1),
        partial(solve, "three-bus", gap=GAP, threads=1),
        _commit_ahead,
    ]


def compile_kernels(show: Callable[[str], None]) -> None:
    steps = rehearsals()
    # The compiler keeps much in memory, which loky would take for a leak.
    environment = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e12"}
    count = min(available_cores(), len(steps))
    with ProcessPoolExecutor(count, initializer=_prepare, env=environment) as workers:
        running = [workers.submit(_rehearse, step) for step in steps]
        for done, finished in enumerate(as_completed(running), 1):
            finished.result()
            show(f"compiling kernels: {done} of {len(steps)} steps done")


def _prepare() -> None:
    gc.disable()
    logging.getLogger("lrframe").setLevel(logging.ERROR)


def _rehearse(step: Callable[[], object]) -> None:
    """Without its result, which need not travel back."""
    step()


def _ask_oracle(name: str, options: dict[str, Any]) -> None:
    unit = pd.DataFrame({"name": ["any"], "p_min": 1, "p_max": 2, "linear_cost": 1})
    prices = pd.DataFrame({"period": [1, 2], "energy": 2})
    # A plugin's oracle may refuse this unit, and is then compiled on its first use.
    with suppress(InputError):
        self_schedule(unit, prices, oracle=name, threads=1, config={"oracles": {name: options}})


def _commit_ahead() -> None:
    case = read_case("stochastic-wind")
    solve(case.changed(case.units[0].name, commit_ahead=True), gap=GAP, threads=1)
