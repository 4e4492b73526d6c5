"""How a unit's modes and transitions follow a change to the unit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lrframe.model.costs import Curve
from lrframe.model.errors import InputError
from lrframe.model.modes import OFF_MODE, Mode, Transition
from lrframe.model.unit import Unit
from lrframe.operations.edits.field_edits import Edit, Scale

_SAME_IN_MODES = (
    *("p_min", "p_max", "no_load_cost", "linear_cost", "quadratic_cost", "ramp_up", "ramp_down"),
    *("fuel", "heat_rate", "no_load_fuel"),
)
_OF_MODES = {
    "cost": (
        *("no_load_cost", "linear_cost", "quadratic_cost", "extra_cost"),
        *("cost_curve", "node_cost_curves"),
    )
}


def with_modes_following(unit: Unit, edit: Edit) -> Unit:
    """A factor applies to the modes' values too. A value holds in every mode, but for limits."""
    names = _OF_MODES.get(edit.field, (edit.field,) if edit.field in _SAME_IN_MODES else ())
    if isinstance(edit, Scale):
        modes = (
            replace(mode, **{name: _scaled(getattr(mode, name), edit) for name in names})
            for mode in unit.modes
        )
        transitions = (_scaled_transition(change, edit) for change in unit.transitions)
        return replace(unit, modes=tuple(modes), transitions=tuple(transitions))
    if edit.field in ("p_min", "p_max"):
        return unit
    blanks = {name: getattr(Mode("blank"), name) for name in names}
    return replace(unit, modes=tuple(replace(mode, **blanks) for mode in unit.modes))


def _scaled_transition(change: Transition, edit: Scale) -> Transition:
    """As in a schedule, its cost counts as a stop's if it leads to off, and else as a start's."""
    field = "shutdown_cost" if change.to_mode == OFF_MODE else "startup_cost"
    return replace(change, cost=_scaled(change.cost, edit)) if edit.field == field else change


def _scaled(value: Any, edit: Scale) -> Any:
    if not value:
        return value
    if edit.is_by_node:
        raise InputError(
            f"{edit.field}: its modes or transitions have values of their own, which no factor "
            "can change by period; give one number"
        )
    if isinstance(value, Mapping):
        return {node: _scaled(curve, edit) for node, curve in value.items()}
    if isinstance(value, Curve):
        return Curve(tuple((power, edit.number(rate)) for power, rate in value.points))
    return edit.number(value)
