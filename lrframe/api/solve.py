"""`solve`: from a case and settings to a Result."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import Any

from lrframe.api.workload import workload_of
from lrframe.formats.lookup import Start, read_case
from lrframe.model import InputError
from lrframe.plugin.registry import blame, registry
from lrframe.results.build import build_result
from lrframe.results.commitment import with_commitment
from lrframe.results.destination import Destination
from lrframe.results.result import Result
from lrframe.results.warm_start import warm_start_from
from lrframe.run.compiler_watch import watching_compiler
from lrframe.run.display import describe, status_line
from lrframe.run.ledger import Progress, Run
from lrframe.run.supervision import interruptible
from lrframe.settings import read_settings
from lrframe.solver.explanation import why_infeasible
from lrframe.solver.journal import Journal
from lrframe.solver.mean_plan import add_mean_plan
from lrframe.solver.phases import WarmStart, run_phases
from lrframe.solver.rolling import roll
from lrframe.solver.wait_and_see import add_wait_and_see


def solve(
    case: object,
    *,
    config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    ignore: Iterable[str] = (),
    warm_start: Result | str | os.PathLike[str] | None = None,
    progress: bool | Callable[[Progress], None] = False,
    out: str | os.PathLike[str] | None = None,
    start: Start = None,
    hours: float | None = None,
    commitment: Result | str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Result:
    """Find convex-hull prices, a verified schedule and a certified gap.

    Parameters
    ----------
    case : Case, str or path
        A case, or anything that `read_case` takes.
    config : path or mapping, optional
        A run.toml, or its keys.
    ignore : iterable of str
        Features to drop: "network", "storage", "inflow", "ancillary_services", "constraints",
        "time_varying", or a name that a reader refused.
    warm_start : Result or path, optional
        An earlier result with as many periods. The run starts from its prices and schedule.
    progress : bool or callable
        True shows a live line. A function is given each row of the history, and may raise
        StopIteration to end the run as Ctrl-C would.
    out : path, optional
        A folder or an .xlsx file to save the result in. A rolling run saves each window there, and
        the same call goes on from them.
    start, hours : optional
        A part of the case: its first period, as a number or timestamp, and its length.
    commitment : Result or path, optional
        An earlier result. The units that commit ahead, there or here, keep the status that they
        have in it. If none does, all units do.
    **settings
        The keys of run.toml, which override those of `config`:

        - oracle: "auto", or "convex", "pwl", "stochastic" and others
        - master: "bundle", or "subgradient"
        - recovery: "dive", or "none" for prices alone
        - gap: 1e-4, the relative gap at which to stop
        - dual_gap: 1e-6, the same for the prices' dual value
        - time_limit, in seconds, and threads
        - window_hours and overlap_hours, for a rolling horizon
        - wait_and_see: whether to solve each path of a tree too
        - assign: rules that give some units another oracle
        - oracles, masters and recoveries: options by plugin

    Returns
    -------
    Result
        Prices, schedule and bounds. An infeasible case, a time limit and Ctrl-C all give a Result,
        whose `status` says so.

    Raises
    ------
    InputError
        If the input cannot be used. It names each problem and its remedy.
    PluginError
        If a plugin raises, or gives a wrong answer.
    """
    started = time.perf_counter()
    chosen = read_settings(config, settings)
    loaded = read_case(case, ignore=ignore, start=start, hours=hours)
    if commitment is not None:
        loaded = with_commitment(loaded, commitment)
    destination = None if out is None else Destination(out)
    if destination:
        destination.check()
    if warm_start is not None and chosen.window_hours:
        raise InputError(
            "warm_start: a rolling horizon warms each window from the last; leave it out"
        )
    warm = WarmStart() if warm_start is None else warm_start_from(warm_start, loaded)
    # On a large case this takes long enough to matter to a time limit, so it comes first.
    _ = loaded.hash
    journal = None
    if destination and chosen.window_hours:
        journal = Journal.of(destination.folder, loaded, chosen)
    read_seconds = time.perf_counter() - started
    with ExitStack() as stack:
        show = None
        if progress and not callable(progress):
            show = stack.enter_context(status_line("starting"))
        run = Run(loaded, chosen, _listeners(progress, show), spent=read_seconds)
        stack.enter_context(interruptible(run))
        stack.enter_context(watching_compiler(run, lambda: workload_of(chosen), show))
        if chosen.window_hours:
            outcome = roll(run, journal)
        else:
            outcome = run_phases(run, warm, why_infeasible)
        if chosen.wait_and_see and not outcome.reasons:
            add_wait_and_see(run, outcome)
            if loaded.is_two_stage and commitment is None and run.schedule and not run.interrupted:
                add_mean_plan(run, outcome)
        result = build_result(run, outcome, read_seconds)
    if destination:
        destination.save(result)
    if journal and result.stop_reason not in ("interrupted", "time_limit"):
        journal.remove()
    return result


def _listeners(
    progress: bool | Callable[[Progress], None], show: Callable[[str], None] | None
) -> list[Callable[[Progress], None]]:
    """All who are told of each row of the history."""
    listeners: list[Callable[[Progress], None]] = []
    if registry().manager.hook.lrframe_progress.get_hookimpls():
        listeners.append(_tell_plugins)
    if callable(progress):
        listeners.append(progress)
    elif show:
        listeners.append(lambda row: show(describe(row)))
    return listeners


def _tell_plugins(progress: Progress, /) -> None:
    for implementation in registry().manager.hook.lrframe_progress.get_hookimpls():
        with blame("plugin", implementation.plugin_name):
            implementation.function(*[progress][: len(implementation.argnames)])
