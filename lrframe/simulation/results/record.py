"""What is known of a simulation before its first day, and the case that its real time obeyed."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from datetime import datetime
from typing import Any

import msgspec
import numpy as np

from lrframe.model import Case
from lrframe.model.case import ASSETS
from lrframe.operations.selection import describe
from lrframe.plugin.versions import versions
from lrframe.settings import Settings
from lrframe.simulation.real_time.as_dispatched import (
    TRAJECTORY,
    slow_units,
    tripped,
    with_trajectories,
)
from lrframe.simulation.results.day_tables import owners
from lrframe.simulation.results.simulation import Simulation
from lrframe.simulation.state import State
from lrframe.simulation.timetable import Timetable
from lrframe.tables.fields import NEWEST_FORMAT


def first_record(timetable: Timetable, of_runs: Settings) -> dict[str, Any]:
    case = timetable.case
    settings = msgspec.to_builtins(of_runs) | msgspec.to_builtins(timetable.settings)
    settings = json.loads(json.dumps(settings | {"real_time_minutes": timetable.step_minutes}))
    of_rows = owners(case) | {TRAJECTORY.format(name): name for name in case.unit_index}
    return {
        "format_version": NEWEST_FORMAT,
        "key": _key(timetable, of_runs),
        "case": case.name,
        "settings": settings,
        "notes": timetable.notes,
        "versions": dict(versions()),
        "seconds": 0.0,
        "days": [
            f"{day.label:%Y-%m-%d}" if isinstance(day.label, datetime) else str(day.label)
            for day in timetable.days
        ],
        "assets": {
            part.name: {
                "implied": describe(kind, replace(part, labels={})),
                "labels": dict(part.labels),
            }
            for kind in ASSETS
            for part in case.parts[kind]
        },
        "owners": {row: asset for row, asset in of_rows.items() if asset},
    }


def _key(timetable: Timetable, of_runs: Settings) -> str:
    """A digest of all that bears on the result, so that no other simulation takes up its days."""
    case = timetable.case
    # Defaults are left out, so that a setting added later does not orphan saved days.
    chosen = {
        name: value
        for each in (msgspec.structs.replace(of_runs, threads=None), timetable.settings)
        for name, value in msgspec.to_builtins(each).items()
        if getattr(each, name) != getattr(type(each)(), name)
    }
    of_case = case.hash, case.labels_hash, case.fuel_hash
    outages = hashlib.sha256(np.packbits(timetable.out).tobytes()).hexdigest()
    content = of_case, timetable.actuals.digest(), outages, timetable.step_minutes, chosen
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def dispatched_case(timetable: Timetable, simulation: Simulation) -> Case:
    """Over all the simulation's days, from the case's own initial state."""
    days = [timetable.days[number] for number in simulation._numbers]
    periods = range(days[0].periods.start, days[-1].periods.stop)
    steps = timetable.steps_of(periods)
    case = timetable.real_time_case(periods)
    schedule = simulation._table("real_time")
    of_rows = dict(list(schedule.groupby("unit", sort=False)))
    on = np.array([of_rows[name]["on"].to_numpy(bool) for name in case.unit_index])
    units = tuple(tripped(case.units, timetable.out[:, steps.start : steps.stop], on))
    first = simulation._store.state_before(days[0].number) or State.initial(timetable.case)
    case = replace(case, units=first.units(units), storage=first.storage(case.storage))
    trajectories = np.zeros(on.shape)
    slow = slow_units(case) if timetable.settings.trajectories else []
    for at in slow:
        trajectories[at] = of_rows[TRAJECTORY.format(case.units[at].name)]["power"]
    return with_trajectories(case, slow, trajectories, trajectories)
