"""The peers, each in a process of its own that is stopped on time. Building is not counted."""

from __future__ import annotations

import logging
import math
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lrframe.linear import quiet_highs
from lrframe.milp.system import CaseMilp
from lrframe.model import Case
from lrframe.reading import pglib_cases
from lrframe.relaxation.panel import Panel
from lrframe.relaxation.problem import DualProblem
from lrframe.settings import Settings


class Point(NamedTuple):
    seconds: float
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        return (self.cost - self.bound) / self.cost if self.cost < math.inf else math.inf


def race(
    peer: Callable[..., None],
    arguments: tuple[Any, ...],
    seconds: float,
    done: Callable[[Point], bool],
) -> list[Point]:
    """The peer's progress, until it is `done`, ends by itself, or has had so many seconds."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=peer, args=(sender, *arguments))
    process.start()
    sender.close()
    receiver.recv()
    deadline, points = time.perf_counter() + seconds, list[Point]()
    try:
        while not (points and done(points[-1])) and receiver.poll(
            max(deadline - time.perf_counter(), 0)
        ):
            points.append(Point(*receiver.recv()))
    except EOFError:
        process.join()
        if process.exitcode:
            raise
    process.kill()
    return [point for point in points if point.seconds <= seconds]


def first(points: list[Point], reached: Callable[[Point], bool]) -> float | None:
    return next((point.seconds for point in points if reached(point)), None)


def _watched(highs: Any, sender: Connection) -> None:
    started, last = time.perf_counter(), []

    def tell(cost: float, bound: float) -> None:
        if last != [cost, bound]:
            last[:] = cost, bound
            sender.send((time.perf_counter() - started, cost, bound))

    for hook in (highs.cbMipInterrupt, highs.cbMipImprovingSolution):
        hook.subscribe(
            lambda event: tell(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
        )
    sender.send("ready")
    highs.run()
    tell(highs.getInfo().objective_function_value, highs.getInfo().mip_dual_bound)


def egret(sender: Connection, name: str) -> None:
    """Egret's tight MILP of a pglib case, on HiGHS with two threads."""
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData

    logging.disable(logging.WARNING)
    data = create_ModelData(str(pglib_cases()[f"pglib:{name}"]))
    model = create_tight_unit_commitment_model(
        data, network_constraints="power_balance_constraints"
    )
    highs = quiet_highs(threads=2, mip_rel_gap=1e-6)
    with tempfile.TemporaryDirectory() as folder:
        model.write(path := str(Path(folder) / "model.lp"))
        highs.readModel(path)
    _watched(highs, sender)


def _milp(case: Case, gap: float) -> CaseMilp:
    with Panel.of(case, Settings()) as panel:
        return CaseMilp(DualProblem.of(case, panel), threads=2, mip_rel_gap=gap)


def extensive_form(sender: Connection, case: Case, gap: float) -> None:
    _watched(_milp(case, gap).highs, sender)


def lazy_lines(sender: Connection, case: Case, gap: float) -> None:
    """Solve to the gap, add the line limits that are violated, and solve again until none is."""
    milp = _milp(case, gap)
    sender.send("ready")
    started = time.perf_counter()
    while True:
        milp.highs.run()
        info = milp.highs.getInfo()
        reached = info.objective_function_value, info.mip_dual_bound
        if not milp.add_violated_limits(np.array(milp.highs.getSolution().col_value)):
            return sender.send((time.perf_counter() - started, *reached))
