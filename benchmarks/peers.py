"""The peers, each in a process of its own that is stopped on time. Building is not counted."""

from __future__ import annotations

import logging
import math
import multiprocessing
import shutil
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lrframe.formats.lookup import pglib_cases
from lrframe.interop.rts_gmlc.folder import find
from lrframe.milp.system import CaseMilp
from lrframe.model import Case
from lrframe.numerics.highs import Status, quiet_highs
from lrframe.oracle_pool.pool import OraclePool
from lrframe.relaxation.problem import DualProblem
from lrframe.settings import Settings

# Tangents to a quadratic cost may miss by this share of the gap that is raced for.
TANGENT_SHARE = 0.1


class Point(NamedTuple):
    seconds: float
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        return (self.cost - self.bound) / abs(self.cost) if self.cost < math.inf else math.inf


def race(
    peer: Callable[..., None],
    arguments: tuple[Any, ...],
    seconds: float,
    done: Callable[[Point], bool] = lambda point: False,
) -> list[Point]:
    """The peer's progress, until it is `done`, ends by itself, or has had so many seconds."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=peer, args=(sender, *arguments))
    process.start()
    sender.close()
    receiver.recv()
    deadline = time.perf_counter() + seconds
    points = list[Point]()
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


def faster_root(source: Path | Case, gap: float, seconds: float) -> tuple[str, float | None]:
    """Interior point or simplex: whichever solves the LP relaxation sooner, and in what time."""
    best: tuple[str, float | None] = "ipm", None
    for method in ("ipm", "simplex"):
        if points := race(root_lp, (source, gap, method), best[1] or seconds):
            best = method, points[0].seconds
    return best


def write_egret(name: str, path: Path) -> None:
    """Egret's tight MILP of a pglib case, as an LP file."""
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData

    logging.disable(logging.WARNING)
    data = create_ModelData(str(pglib_cases()[f"pglib:{name}"]))
    create_tight_unit_commitment_model(data, network_constraints="power_balance_constraints").write(
        str(path)
    )


def write_egret_market(folder: Path, start: str, hours: int, path: Path) -> None:
    """Likewise for RTS-GMLC, from Egret's own parser, with angles for the network."""
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.rts_gmlc.parser import create_ModelData

    logging.disable(logging.WARNING)
    # Egret opens every file that the pointers name, spelt just so.
    pointers = pd.read_csv(folder / "timeseries_pointers.csv").query("Simulation == 'DAY_AHEAD'")
    pointers["Data File"] = [find(folder.resolve(), name) for name in pointers["Data File"]]
    copy = shutil.copytree(folder, path.parent / "SourceData", copy_function=shutil.copyfile)
    copy.chmod(0o700)
    pointers.to_csv(copy / "timeseries_pointers.csv", index=False)
    data = create_ModelData(str(copy), start, pd.Timestamp(start) + pd.Timedelta(hours=hours))
    create_tight_unit_commitment_model(data, network_constraints="btheta_power_flow").write(
        str(path)
    )


def plain_milp(case: Case, gap: float, **options: Any) -> CaseMilp:
    with OraclePool.of(case, Settings()) as pool:
        problem = DualProblem.of(case, pool)
    return CaseMilp(problem, tolerance=TANGENT_SHARE * gap, threads=2, **options)


def _loaded(source: Path | Case, gap: float, **options: Any) -> tuple[Any, float]:
    """HiGHS with two threads, on an LP file or a case's plain MILP; and its unit of money."""
    if isinstance(source, Case):
        milp = plain_milp(source, gap, **options)
        return milp.highs, milp.money
    highs = quiet_highs(threads=2, **options)
    highs.readModel(str(source))
    return highs, 1.0


def root_lp(sender: Connection, source: Path | Case, gap: float, method: str) -> None:
    """Prices need no vertex, so interior point is spared its crossover."""
    highs, money = _loaded(source, gap, solver=method, solve_relaxation=True, run_crossover="off")
    sender.send("ready")
    started = time.perf_counter()
    highs.run()
    if highs.getModelStatus() == Status.kOptimal:
        sender.send((time.perf_counter() - started, math.inf, money * highs.getObjectiveValue()))


def highs_milp(sender: Connection, source: Path | Case, gap: float, root: str) -> None:
    highs, money = _loaded(source, gap, mip_lp_solver=root, mip_rel_gap=1e-6)
    last: list[float] = []

    def tell(cost: float, bound: float) -> None:
        if last != [cost, bound]:
            last[:] = cost, bound
            sender.send((time.perf_counter() - started, money * cost, money * bound))

    for hook in (highs.cbMipInterrupt, highs.cbMipImprovingSolution):
        hook.subscribe(
            lambda event: tell(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
        )
    sender.send("ready")
    started = time.perf_counter()
    highs.run()
    tell(highs.getInfo().objective_function_value, highs.getInfo().mip_dual_bound)


def scip_milp(sender: Connection, path: Path, money: float = 1.0) -> None:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))

    def tell(model: Any, _: Any = None) -> None:
        cost = model.getSolObjVal(model.getBestSol()) if model.getNSols() else math.inf
        sender.send((time.perf_counter() - started, money * cost, money * model.getDualbound()))

    events = pyscipopt.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(tell, [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED])
    sender.send("ready")
    started = time.perf_counter()
    model.optimize()
    tell(model)


def lazy_lines(sender: Connection, case: Case, gap: float, root: str) -> None:
    """Line limits are added where they are violated: to the LP relaxation first, and then to the
    MILP, each solved again until none is."""
    relaxed = plain_milp(case, gap, relaxed=True, solver=root)
    sender.send("ready")
    seconds = _until_no_line_is_violated(relaxed)
    milp = CaseMilp(
        relaxed.problem,
        tolerance=TANGENT_SHARE * gap,
        threads=2,
        mip_rel_gap=gap,
        mip_lp_solver=root,
    )
    seconds += _until_no_line_is_violated(milp)
    info = milp.highs.getInfo()
    sender.send(
        (seconds, milp.money * info.objective_function_value, milp.money * info.mip_dual_bound)
    )


def _until_no_line_is_violated(milp: CaseMilp) -> float:
    seconds = 0.0
    while True:
        started = time.perf_counter()
        milp.highs.run()
        seconds += time.perf_counter() - started
        if not milp.add_violated_limits(np.array(milp.highs.getSolution().col_value)):
            return seconds
