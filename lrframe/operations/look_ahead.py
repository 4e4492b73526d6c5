"""Windows of a chain that keep within reach whatever the case fixes beyond them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lrframe.model.arrays import Flags, Floats
from lrframe.model.case import Case
from lrframe.model.constraints import Constraint
from lrframe.model.costs import Polynomial
from lrframe.model.derived.fuel_costs import with_fuel_in_costs
from lrframe.model.derived.fuel_terms import is_never_negative, terms_of
from lrframe.model.schedule import Schedule
from lrframe.model.series import Series, expand, highest
from lrframe.model.storage import Storage
from lrframe.model.unit import Renewable, Unit
from lrframe.operations.border import periods_to_prepare, periods_to_stop
from lrframe.operations.excerpt import excerpt


def with_stated_levels(case: Case) -> tuple[Case, list[str]]:
    """Each cyclic storage unit begins and ends at one level: its own, or one that a note states."""
    storage = list(case.storage)
    notes = []
    for at, store in enumerate(storage):
        if store.cyclic:
            level = store.initial_level or _middle_level(store, case)
            storage[at] = replace(
                store, cyclic=False, initial_level=level, final_min=level, final_max=level
            )
            if not store.initial_level:
                notes.append(
                    f"storage '{store.name}' is cyclic, and windows cannot choose its level: it "
                    f"begins and ends at {level:g} MWh; set initial_level for another"
                )
    return replace(case, storage=tuple(storage)), notes


def _middle_level(store: Storage, case: Case) -> float:
    hours = case.period_hours
    low, high = (each[-1] for each in store.level_limits(case.tree))
    if highest(store.standing_loss):
        # No higher level can be held against the loss.
        lost = 1 - store.retention(hours, len(case.tree)).min()
        high = min(high, _gain_range(store, case)[1].min() / lost)
    return float(low + max(high, low)) / 2 if high < math.inf else float(low)


def _gain_range(store: Storage, case: Case) -> tuple[Floats, Floats]:
    """By node, the least and the most MWh that a period can add to a store."""
    inflow, charge, discharge = (
        case.period_hours * expand(each, len(case.tree))
        for each in (store.inflow, store.charge_max, store.discharge_max)
    )
    least = inflow.clip(None, 0) - discharge / store.discharge_efficiency
    return least, inflow + charge * store.charge_efficiency


def counts_in_tail(constraint: Constraint, case: Case) -> bool:
    """Whether it is a cap on a sum, of which a unit that a window starts may take more later."""
    return (
        constraint.summed and constraint.lower == -math.inf and is_never_negative(case, constraint)
    )


class Future:
    def __init__(self, case: Case) -> None:
        self.case = case
        self._levels = [reachable_levels(store, case) for store in case.storage]
        # By node: how many periods ahead a unit may have to prepare for what is fixed there.
        self._notice = np.zeros(len(case.tree))
        for unit in case.units:
            if unit.limits:
                fixed = _fixed_nodes(unit, case)
                self._notice[fixed] = np.maximum(
                    self._notice[fixed], periods_to_prepare(unit, case.period_hours)
                )
        caps = (each for each in case.constraints if counts_in_tail(each, case))
        capped = (term.asset for each in caps for term in terms_of(case, each))
        users = (case.units[case.unit_index[name]] for name in capped)
        # The periods for which a unit may have to go on using a budget after a window's end.
        self._run_on = max(
            (periods_to_stop(unit, case.period_hours) for unit in users), default=0.0
        )

    def window(self, nodes: range, before: Schedule) -> Case:
        """The case at these nodes, and after them a tail, if something fixed lies close ahead.

        In the tail only the units' and storage's own rules hold: energy is free, and has no use.
        """
        every = self.with_tail(nodes)
        return self.held_in_reach(excerpt(self.case, every, [1.0] * len(every), before), nodes)

    def with_tail(self, nodes: range) -> range:
        nodes_ahead = np.arange(len(self._notice))
        end = int(min(nodes.stop + self._run_on, len(nodes_ahead)))
        # What is fixed may itself be hard to reach for what is fixed after it.
        for _ in range(2):
            needs_notice = (nodes_ahead - self._notice < end) & (self._notice > 0)
            end = max(end, 1 + nodes_ahead[needs_notice].max(initial=0))
        return range(nodes.start, end)

    def held_in_reach(self, part: Case, nodes: range) -> Case:
        """`part` is the case at these nodes `with_tail`, in whatever state it begins."""
        if part.storage:
            part = replace(part, storage=self.ending_at(part.storage, nodes.start + len(part.tree)))
        has_tail = len(part.tree) > len(nodes)
        return _with_free_tail(with_fuel_in_costs(part), len(nodes)) if has_tail else part

    def ending_at(self, storage: tuple[Storage, ...], end: int) -> tuple[Storage, ...]:
        """With the final levels that a part must keep to, if `end` is the node after it."""
        return tuple(
            replace(store, final_min=float(low[end - 1]), final_max=float(high[end - 1]))
            for store, (low, high) in zip(storage, self._levels, strict=True)
        )


def reachable_levels(store: Storage, case: Case) -> tuple[Floats, Floats]:
    """By node, the levels from which the final ones can still be reached."""
    kept = store.retention(case.period_hours, len(case.tree))
    least_gain, most_gain = _gain_range(store, case)
    low, high = store.level_limits(case.tree)
    for node in range(len(low) - 2, -1, -1):
        least = (low[node + 1] - most_gain[node + 1]) / kept[node + 1]
        most = (high[node + 1] - least_gain[node + 1]) / kept[node + 1]
        low[node] = min(max(low[node], least), high[node])
        high[node] = max(min(high[node], most), low[node])
    return low, high


def _fixed_nodes(unit: Unit, case: Case) -> Flags:
    """Where a status is set, or a range that some output before it could not reach."""
    fixed = np.zeros(len(case.tree), bool)
    up, down = unit.ramp_up * case.period_hours, unit.ramp_down * case.period_hours
    for node in {*unit.limits, *(node + 1 for node in unit.limits)} - {0, len(fixed)}:
        low, high = unit.range_at(node)
        least, most = unit.range_at(node - 1)
        is_set = node in unit.limits and unit.limits[node].on is not None
        fixed[node] = is_set or high < low or most - down > high or least + up < low
    return fixed


def _with_free_tail(case: Case, length: int) -> Case:
    tail = len(case.tree) - length
    network = case.network

    def cut(values: Series, beyond: float = 0.0) -> tuple[float, ...]:
        return (*expand(values, length + tail)[:length].tolist(), *[beyond] * tail)

    def unbound(constraint: Constraint) -> Constraint:
        if counts_in_tail(constraint, case):
            return constraint
        if constraint.summed:
            return replace(
                constraint,
                terms=tuple(replace(t, coefficient=cut(t.coefficient)) for t in constraint.terms),
            )
        return replace(
            constraint,
            lower=cut(constraint.lower, -math.inf),
            upper=cut(constraint.upper, math.inf),
        )

    requirements = (replace(each, amount=cut(each.amount)) for each in case.reserves.requirements)
    ends = [(unit.bus, unit.greatest) for unit in case.units]
    ends += [(s.bus, highest(s.charge_max) + highest(s.discharge_max)) for s in case.storage]
    for link in network.links if network else ():
        most = link.greatest * max(highest(link.efficiency), 1)
        ends += [(link.from_bus, most), (link.to_bus, most)]
    ends += [(u.bus, sum(u.startup_curve) + sum(u.shutdown_curve)) for u in case.units]
    for variables, _ in case.formulations.values():
        for each in variables:
            feeds = each.feeds.items()
            ends += [
                (bus if network else None, (each.high * np.abs(share)).max())
                for bus, share in feeds
            ]
    sizes: dict[str | None, float] = {}
    for bus, size in ends:
        sizes[bus] = sizes.get(bus, 0.0) + size
    sources = [replace(s, p_min=cut(s.p_min), p_max=cut(s.p_max)) for s in case.renewables]
    for bus, size in sizes.items():
        low, high, cost = ((0.0,) * length + (value,) * tail for value in (-size, size, 0.0))
        sources.append(Renewable(f"({bus or 'energy'} beyond the window)", low, high, cost, bus))
    if network:
        # A phase shift drives a flow even when nothing else does.
        lines = (
            replace(k, phase_shift=cut(k.phase_shift)) if k.phase_shift else k
            for k in network.lines
        )
        buses = (replace(bus, demand=cut(bus.demand)) for bus in network.buses)
        network = replace(network, buses=tuple(buses), lines=tuple(lines))
    free = dict.fromkeys(range(length, length + tail), Polynomial())
    return replace(
        case,
        demand=cut(case.demand),
        reserve=cut(case.reserve),
        units=tuple(replace(unit, node_costs={**unit.node_costs, **free}) for unit in case.units),
        renewables=tuple(sources),
        reserves=replace(case.reserves, requirements=tuple(requirements)),
        constraints=tuple(map(unbound, case.constraints)),
        network=network,
    )
