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

    `case` is a Case, or anything that `read_case` takes, with its `ignore`, `start` and `hours`.
    `settings` are the keys of run.toml (oracle, master, recovery, gap, time_limit, ...), and
    override those of `config`. `warm_start` is an earlier result, or its folder. `progress` is
    True for a live line, or a function that is given each row of the history, and may raise
    StopIteration to end the run as Ctrl-C would. `out` is a folder or an .xlsx file to save the
    result in. A rolling run saves each window there, and the same call goes on from them.

    `commitment` is an earlier result, or its folder. The units that commit ahead, there or here,
    keep the status that they have in it; if none does, all units do.

    An infeasible case, a time limit and Ctrl-C all return a Result, whose `status` says so.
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
        listeners = (
            [_tell_plugins] if registry().manager.hook.lrframe_progress.get_hookimpls() else []
        )
        show = None
        if callable(progress):
            listeners.append(progress)
        elif progress:
            show = stack.enter_context(status_line("starting"))
            listeners.append(lambda row: show(describe(row)))
        run = Run(loaded, chosen, listeners, spent=read_seconds)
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


def _tell_plugins(progress: Progress, /) -> None:
    for implementation in registry().manager.hook.lrframe_progress.get_hookimpls():
        with blame("plugin", implementation.plugin_name):
            implementation.function(*[progress][: len(implementation.argnames)])
