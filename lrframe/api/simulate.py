"""`simulate`: from a case and its actuals to a Simulation."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from lrframe.api.workload import workload_of
from lrframe.formats.grids import TableSource
from lrframe.formats.lookup import as_words
from lrframe.run.compiler_watch import watching_compiler
from lrframe.run.display import status_line
from lrframe.run.ledger import Run
from lrframe.run.supervision import interruptible
from lrframe.settings import Settings
from lrframe.simulation.inputs import Inputs, Sources, read_inputs
from lrframe.simulation.loop import DayProgress, run_days
from lrframe.simulation.results.simulation import Simulation
from lrframe.simulation.settings import SimulationSettings, read_simulation_settings
from lrframe.simulation.timetable import Timetable


def simulate(
    case: object,
    actuals: object = None,
    out: str | os.PathLike[str] | None = None,
    *,
    outages: TableSource | None = None,
    outage_rates: TableSource | None = None,
    config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    ignore: Iterable[str] = (),
    progress: bool | Callable[[DayProgress], None] = False,
    **settings: Any,
) -> Simulation:
    """Run a two-settlement market day after day: commit on forecasts, dispatch on actuals, settle.

    Parameters
    ----------
    case : Case, str or path
        The forecasts: a case, or anything that `read_case` takes.
    actuals : frame, path or Case, optional
        A table with a column `period`, and a column for each series as in `with_scenarios`; or a
        case whose series are the actual ones; or a folder of RTS-GMLC. By default, the table
        `actuals` in the case's folder, or RTS-GMLC's real-time series, or else the forecasts.
    out : path, optional
        A folder in which each day is saved as it ends. The same call goes on from there.
    outages : frame or path, optional
        A row per trip: unit, period and duration. By default, that table in the case's folder.
    outage_rates : frame or path, optional
        A row per unit: unit, rate and repair_hours. Outages are drawn if `outage_seed` is set.
    config : path or mapping, optional
        A TOML file of the settings below, or its keys.
    ignore : iterable of str
        Features to drop, as for `solve`.
    progress : bool or callable
        True shows the day and the time left. A function is called after each day, and may raise
        StopIteration to stop as Ctrl-C would.
    **settings
        These override those of `config`:

        - start and days: by default, the whole case
        - day_ahead_hours: 36, the horizon that is committed each day
        - real_time_minutes: the step of the dispatch; by default that of the actuals
        - real_time_steps: 2, the steps that each dispatch sees; 1 is no look-ahead
        - pricing: "convex_hull", or any other rule, for the day ahead
        - price_cap, for both markets
        - quick_start: True, False, or which units real time may start
        - shortage_cost, surplus_cost and reserve_shortage_cost, in place of the case's
        - sampling: "mean" or "first"; stop_limits: True; trajectories: False
        - outage_seed
        - those of each day's run, such as gap, oracle and time_limit

    Returns
    -------
    Simulation
        The finished days. A day with no schedule and Ctrl-C both give one, whose `status` says so.

    Raises
    ------
    InputError
        If the input cannot be used, before the first day; or if `out` cannot be written.
    """
    started = time.perf_counter()
    chosen, of_runs = read_simulation_settings(config, settings)
    inputs = read_inputs(case, Sources(actuals, outages, outage_rates), chosen, as_words(ignore))
    folder = None if out is None else Path(out)
    return simulate_inputs(inputs, chosen, of_runs, folder, progress, time.perf_counter() - started)


def simulate_inputs(
    inputs: Inputs,
    chosen: SimulationSettings,
    of_runs: Settings,
    out: Path | None,
    progress: bool | Callable[[DayProgress], None] = False,
    spent: float = 0.0,
) -> Simulation:
    """`spent` are the seconds that reading took."""
    whole = Run(inputs.case, of_runs, spent=spent)
    timetable = Timetable(inputs, chosen)
    with ExitStack() as stack:
        show = None
        if progress and not callable(progress):
            show = stack.enter_context(status_line(f"{len(timetable.days)} days", always=True))
        stack.enter_context(interruptible(whole))
        stack.enter_context(watching_compiler(whole, lambda: workload_of(of_runs), show))

        def tell(row: DayProgress) -> None:
            if callable(progress):
                progress(row)
            elif show:
                show(_described(row))

        return run_days(timetable, whole, out, tell)


def _described(row: DayProgress) -> str:
    day = f"{row.day:%Y-%m-%d}" if isinstance(row.day, datetime) else f"day {row.day}"
    left = timedelta(seconds=round(row.seconds_left))
    return f"{day} is done, {row.done} of {row.days}; about {left} left"
