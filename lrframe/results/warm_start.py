"""The prices and schedule of an earlier result, as the start of a new run."""

from __future__ import annotations

import os

import numpy as np

from lrframe.model import Case, InputError
from lrframe.model.schedule import Schedule
from lrframe.results.result import Result
from lrframe.solver.phases import WarmStart


def opened(earlier: Result | str | os.PathLike[str], argument: str) -> Result:
    if isinstance(earlier, str | os.PathLike):
        from lrframe.results.storage import load_result

        earlier = load_result(earlier)
    if not isinstance(earlier, Result):
        raise InputError(f"{argument}: give a Result or its folder, not {type(earlier).__name__}")
    return earlier


def warm_start_from(earlier: Result | str | os.PathLike[str], case: Case) -> WarmStart:
    """The cases may differ in all but their number of nodes. A unit that is new starts off."""
    earlier = opened(earlier, "warm_start")
    if len(earlier.case.tree) != len(case.tree):
        raise InputError(
            f"warm_start: that result has {len(earlier.case.tree)} periods or nodes, and this "
            f"case {len(case.tree)}; give a result of the same horizon"
        )
    start = WarmStart()
    prices = earlier._tables["prices"]
    if len(prices["energy"]):
        start.energy = np.array(prices["energy"])
        start.reserve = np.array(prices["reserve"])
    if earlier.cost is not None:
        row_of = {name: row for row, name in enumerate(earlier.case.names)}
        rows = np.array([row_of.get(name, -1) for name in case.names])
        start.schedule = Schedule(
            *(array[rows] * (rows >= 0)[:, None] for array in earlier._decisions())
        )
    return start
