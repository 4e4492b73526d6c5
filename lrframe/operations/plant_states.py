"""The state that plants bring over a border: modes, the day's starts, and committed flows."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lrframe.model import Case, Limit, Unit
from lrframe.model.arrays import Flags, Floats
from lrframe.model.assets.asset import overrides
from lrframe.model.derived import mode_rules
from lrframe.model.derived.flows import LINK
from lrframe.model.labels import LOCAL_DATE
from lrframe.model.plants.commitment import mode_row
from lrframe.model.plants.rules import unhandled
from lrframe.model.plants.switches import switches_of
from lrframe.model.schedule import Schedule
from lrframe.operations.border import units_after

_HANDED_OVER = "start_caps", "trajectories", "modes", "storage_modes", "committed_links", "assets"


def not_handed_over(case: Case) -> list[str]:
    """Words for the assets whose state cannot cross from one window to the next."""
    stateless = (each for each in case.assets if not overrides(each, "after"))
    return unhandled(case, _HANDED_OVER) + [
        f"asset '{each.name}' is of the kind '{each.table}', with no method `after`"
        for each in stateless
    ]


def with_plant_states(part: Case, case: Case, nodes: list[int], before: Schedule) -> Case:
    """`part` is the case at these nodes, and its plain units are in their states already."""
    past = case.tree.path_to(nodes[0])[:-1]
    days = case.tree.days(case.period_hours)
    border = _Border(
        case, Schedule._make(array[:, past] for array in before), days[: len(past) + 1]
    )
    # Periods with no dates would count their days from the part's beginning.
    dates = tuple(map(str, days[case.tree.depth[nodes]].tolist()))
    tree = replace(part.tree, labels={LOCAL_DATE: dates, **part.tree.labels})
    units = (
        _with_promised_start(replace(unit, **border.of_unit(row)), before.on[row, nodes])
        for row, unit in enumerate(part.units)
    )
    states = border.of_switches()
    network = part.network and replace(
        part.network,
        links=tuple(replace(link, **states.get(link.name, {})) for link in part.network.links),
    )
    return replace(
        part,
        tree=tree,
        units=tuple(units),
        storage=tuple(replace(store, **states.get(store.name, {})) for store in part.storage),
        network=network,
        assets=tuple(
            each.after(border.of_asset(each.name), case.period_hours) or each
            for each in part.assets
        ),
    )


class _Border:
    """`past` has a column for each period before the border. `days` has the one after it, too."""

    def __init__(self, case: Case, past: Schedule, days: np.ndarray) -> None:
        self._case = case
        self._past = past
        self._days = days

    def _starts_today(self, unit: Unit, on: Flags) -> float:
        if unit.max_daily_starts == math.inf:
            return 0.0
        starts = on & ~np.append(unit.initial_hours > 0, on[:-1])
        today = self._days[-1]
        return float(starts[self._days[:-1] == today].sum() + (0 if today else unit.initial_starts))

    def of_unit(self, row: int) -> dict[str, Any]:
        unit = self._case.units[row]
        found: dict[str, Any] = {"initial_starts": self._starts_today(unit, self._past.on[row])}
        if not unit.modes:
            return found
        modes = self._past.power[mode_row(self._case, unit.name)].astype(int) - 1
        mode = int(modes[-1])
        if mode == mode_rules.OFF:
            return found | {"initial_mode": None, "initial_mode_hours": None}
        differs = modes[::-1] != mode
        hours = (differs.argmax() if differs.any() else len(modes)) * self._case.period_hours
        if not differs.any() and mode in mode_rules.initial_modes(unit):
            hours += mode_rules.hours_in_initial_mode(unit)
        # More than its least time makes no difference, and might be more than its time on.
        is_settled = hours >= mode_rules.least_hours(unit, unit.modes[mode])
        return found | {
            "initial_mode": unit.modes[mode].name,
            "initial_mode_hours": None if is_settled else float(hours),
        }

    def of_switches(self) -> dict[str, dict[str, Any]]:
        """By storage unit or link, its fields."""
        case = self._case
        found: dict[str, dict[str, Any]] = {}
        for flow, switch in switches_of(case).items():
            own = Schedule._make(array[[len(case.units) + flow]] for array in self._past)
            (after,) = units_after([switch], own, case.period_hours)
            fields = {"initial_hours": after.initial_hours, "initial_power": after.initial_power}
            owner, kind = case.flows[flow][:2]
            if kind == LINK:
                fields["initial_starts"] = self._starts_today(switch, own.on[0])
            prefix = "" if kind == LINK else f"{kind}_"
            found.setdefault(owner, {}).update({prefix + name: v for name, v in fields.items()})
        return found

    def of_asset(self, name: str) -> dict[str, Floats]:
        rows = self._case.flows_of[name].items()
        return {kind: self._past.power[len(self._case.units) + at] for kind, at in rows}


def _with_promised_start(unit: Unit, planned: Flags) -> Unit:
    """A start whose trajectory begins before the border comes just when it was planned."""
    if unit.initial_hours > 0 or not any(unit.startup_curve):
        return unit
    limits = dict(unit.limits)
    for node, on in enumerate(planned[: len(unit.startup_curve)].tolist()):
        limits[node] = limits.get(node, Limit())._replace(on=on)
        if on:
            break
    return replace(unit, limits=limits)
