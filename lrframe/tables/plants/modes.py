"""A unit's modes, transitions and trajectories: from their rows, and back."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lrframe.model import Curve, Mode, Transition, Tree, Unit
from lrframe.model.errors import raise_problems, suggest
from lrframe.model.modes import OFF_MODE
from lrframe.model.validation.modes import mode_problems
from lrframe.tables.parsing.headers import squash
from lrframe.tables.parsing.labels import kept_as_label
from lrframe.tables.parsing.row import Row
from lrframe.tables.plants.fields import CURVE_COLUMNS, MODES

#: By unit and mode: its curve at each node that has its own, and under None the usual one.
ModeCurves = Mapping[tuple[str, str], Mapping[int | None, Curve]]
_OWN_COLUMNS = [name for name in MODES.names if name not in ("unit", "mode", "excludes")]


def take_mode_curves(tables: Mapping[str, list[Row]]) -> list[Row]:
    """Remove from cost_curves the rows that are of a mode, and return them."""
    rows = tables["cost_curves"]
    of_modes = [row for row in rows if "mode" in row]
    if of_modes and not tables["modes"]:
        of_modes[0].table.note("column 'mode' was not read, since the case has no table modes")
        return []
    known: dict[str, list[str]] = {}
    for row in tables["modes"]:
        known.setdefault(row["unit"], []).append(row["mode"])
    raise_problems(
        f"{row.where}, mode: the unit has no mode '{row['mode']}'; "
        + suggest(row["mode"], known.get(row["unit"], ()))
        for row in of_modes
        if row["mode"] not in known.get(row["unit"], ())
    )
    rows[:] = [row for row in rows if "mode" not in row]
    return of_modes


def _by_unit(rows: Sequence[Row]) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    for row in rows:
        found.setdefault(row["unit"], []).append(row)
    return found


class PlantRows:
    def __init__(self, tables: Mapping[str, list[Row]], curves: ModeCurves) -> None:
        self._modes = _by_unit(tables["modes"])
        self._transitions = _by_unit(tables["transitions"])
        self._trajectories = _by_unit(tables["start_stop_curves"])
        self._curves = curves

    def states_fuel_use(self, unit: str) -> bool:
        return any(row.keys() & {"heat_rate", "no_load_fuel"} for row in self._modes.get(unit, ()))

    def fields(self, row: Row, labels: dict[str, str]) -> dict[str, Any]:
        """The arguments of a Unit. Its initial mode is taken out of its `labels`."""
        name = row["name"]
        found: dict[str, Any] = {}
        if name in self._modes:
            found["modes"] = tuple(map(self._mode, self._modes[name]))
            found["initial_mode"] = _initial_mode(row, labels)
        if name in self._transitions:
            found["transitions"] = tuple(map(_transition, self._transitions[name]))
        if name in self._trajectories:
            found |= _trajectories(self._trajectories[name])
        return found

    def _mode(self, row: Row) -> Mode:
        curves = self._curves.get((row["unit"], row["mode"]), {})
        excluded = (each.strip() for each in (row["excludes"] or "").split(";"))
        return Mode(
            row["mode"],
            **{name: row[name] for name in _OWN_COLUMNS},
            excludes=tuple(filter(None, excluded)),
            cost_curve=curves.get(None),
            node_cost_curves={node: curve for node, curve in curves.items() if node is not None},
            origin=row.where,
        )


def _initial_mode(row: Row, labels: dict[str, str]) -> str | None:
    """A column of text under that heading is a label, in a unit with no modes."""
    name = row["initial_mode"]
    for heading in [each for each in labels if squash(each) == "initialmode"]:
        name = labels.pop(heading)
        if (note := f"{row.source}: {kept_as_label(heading)}") in row.table.notes:
            row.table.notes.remove(note)
    is_off = name is not None and name.lower() == OFF_MODE and row["initial_hours"] < 0
    return None if is_off else name


def _transition(row: Row) -> Transition:
    ends = (row[end] for end in ("from_mode", "to_mode"))
    one, other = (OFF_MODE if name.lower() == OFF_MODE else name for name in ends)
    return Transition(one, other, row["cost"], row.where)


def _trajectories(rows: Sequence[Row]) -> dict[str, tuple[float, ...]]:
    found = {}
    for column, field in CURVE_COLUMNS.items():
        given = sorted((row for row in rows if column in row), key=lambda row: row["step"])
        raise_problems(
            f"{row.where}, step: {column} has step {row['step']:g} where {step} is due; give each "
            "of 1, 2, 3 and so on once"
            for step, row in enumerate(given, 1)
            if row["step"] != step
        )
        raise_problems(
            f"{row.where}, {column}: {row[column]:g} must be a finite number, 0 or more"
            for row in given
            if not 0 <= row[column] < math.inf
        )
        found[field] = tuple(row[column] for row in given)
    return found


def with_modes_checked(rows: Sequence[Row], units: Sequence[Unit], tree: Tree) -> Iterator[Unit]:
    """A case checks this too, but cannot name the unit's row. It must not name stale ones later."""
    raise_problems(
        text
        for row, unit in zip(rows, units, strict=True)
        for text in mode_problems(unit, tree, row.where)
    )
    for unit in units:
        modes = tuple(replace(mode, origin="") for mode in unit.modes)
        changes = tuple(replace(change, origin="") for change in unit.transitions)
        yield replace(unit, modes=modes, transitions=changes) if modes else unit


def plant_rows(unit: Unit) -> Iterator[tuple[str, dict[str, Any]]]:
    """By table. A mode's cost curves are left to the caller."""
    key = {"unit": unit.name}
    for mode in unit.modes:
        excludes = ";".join(mode.excludes) or None
        yield "modes", key | vars(mode) | {"mode": mode.name, "excludes": excludes}
    for change in unit.transitions:
        yield "transitions", key | vars(change)
    curves = {column: getattr(unit, field) for column, field in CURVE_COLUMNS.items()}
    for at in range(max(map(len, curves.values()))):
        outputs = {column: curve[at] for column, curve in curves.items() if at < len(curve)}
        yield "start_stop_curves", key | {"step": at + 1} | outputs
