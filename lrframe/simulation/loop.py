"""The days of a simulation, one after another, each saved as it ends."""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from lrframe.model.tree import Period
from lrframe.run.ledger import Run
from lrframe.simulation.day_ahead import GaveUp, NoSchedule, clear_day_ahead
from lrframe.simulation.real_time.day import RealTimeDay
from lrframe.simulation.real_time.quick_starts import quick_units
from lrframe.simulation.results.day_tables import SolvedDay, solved_day
from lrframe.simulation.results.record import dispatched_case, first_record
from lrframe.simulation.results.simulation import Simulation
from lrframe.simulation.results.store import FolderStore, MemoryStore
from lrframe.simulation.state import State
from lrframe.simulation.timetable import Day, Timetable


class DayProgress(NamedTuple):
    """After each day: which it was, how many are done of how many, and the seconds still to go."""

    day: Period
    done: int
    days: int
    seconds_left: float
    production_cost: float


def run_days(
    timetable: Timetable, whole: Run, out: Path | None, tell: Callable[[DayProgress], None]
) -> Simulation:
    """`whole` has the settings of each day's run, and says when all of them are interrupted."""
    quick_units(timetable.case, timetable.settings)
    record = first_record(timetable, whole.settings)
    store = MemoryStore(record) if out is None else FolderStore.going_on(out, record)
    days = timetable.days
    earlier = len(store.totals)
    began = time.perf_counter()
    ending: dict[str, object] = {"status": "", "gave_up": False, "message": ""}
    for day in days[earlier:]:
        state = store.state_before(day.number) or State.initial(timetable.case)
        try:
            solved = _solved(timetable, day, state, whole)
        except NoSchedule as error:
            ending = {
                "status": "no_schedule",
                "gave_up": isinstance(error, GaveUp),
                "message": f"day {record['days'][day.number]}: {error}",
            }
            break
        if solved is None:
            break
        store.add(solved)
        done = day.number + 1
        left = (time.perf_counter() - began) / (done - earlier) * (len(days) - done)
        try:
            tell(DayProgress(day.label, done, len(days), left, solved.totals["production_cost"]))
        except StopIteration:
            break
    seconds = store.record["seconds"] + (whole.seconds if len(store.totals) > earlier else 0)
    store.record |= ending | {"seconds": seconds}
    simulation = Simulation(store, partial(dispatched_case, timetable))
    if isinstance(store, FolderStore):
        summary = json.dumps(simulation.summary, indent=2) + "\n"
        store.sum_up(
            {"days.csv": simulation.days.to_csv(lineterminator="\n"), "summary.json": summary}
        )
    return simulation


def _solved(timetable: Timetable, day: Day, state: State, whole: Run) -> SolvedDay | None:
    """None if it is interrupted."""
    ahead = clear_day_ahead(timetable.day_ahead_case(day, state), timetable.settings, whole)
    real = ahead and RealTimeDay(timetable, day, ahead, state).run(lambda: whole.interrupted)
    return solved_day(day, ahead, real, timetable.ratio) if ahead and real else None
