"""A case with plants as one MILP, written out row by row from the fields of its model classes."""

import math
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from lrframe.model import Curve, Limit, Link, Mode, Polynomial, Unit
from lrframe.model.reserves import DOWN, UP
from lrframe.oracle.fleet import build_fleet
from reference_case import CaseProgram
from reference_milp import UnitMilp, scaled

# More than any output, ramp or award of the random cases.
BIG = 3000.0


def plant_milp_cost(case):
    """None if it is infeasible."""
    return PlantProgram(case).program.least_cost()


def modes_of(unit):
    return unit.modes or (Mode("only", min_up=0),)


def rule(unit, mode, name):
    return getattr(unit, name) if getattr(mode, name) is None else getattr(mode, name)


def segments(unit, mode, node):
    """Each straight part of its cost in this mode: its ends, its intercept and its slope."""
    low, high = unit.range_at(node)
    low, high = max(low, mode.p_min or 0), min(high, BIG if mode.p_max is None else mode.p_max)
    cost = mode.cost_curve or unit.node_costs.get(node, unit.cost)
    if isinstance(cost, Curve):
        parts = [
            (max(x, low), min(u, high), y - (v - y) / (u - x) * x, (v - y) / (u - x))
            for (x, y), (u, v) in pairwise(cost.points)
        ]
    else:
        own = mode.no_load_cost, mode.linear_cost
        terms = (
            b if a is None else a for a, b in zip(own, (cost.no_load, cost.linear), strict=True)
        )
        parts = [(low, high, *terms)]
    return [(a, b, fixed + mode.extra_cost, slope) for a, b, fixed, slope in parts if a <= b]


def transition_cost(unit, before, after):
    listed = {(each.from_mode, each.to_mode): each.cost for each in unit.transitions}
    return 0 if before == after or not listed else listed.get((before, after), math.inf)


def modes_before(unit):
    power = unit.initial_power
    fitting = [
        mode.name
        for mode in modes_of(unit)
        if unit.initial_mode in (None, mode.name)
        and (power is None or (mode.p_min or 0) <= power <= rule(unit, mode, "p_max"))
    ]
    return fitting if unit.initial_hours > 0 else ["off"]


def first_transition_cost(unit, after):
    """From the cheapest mode that it may have been in."""
    before = modes_before(unit)
    return min(transition_cost(unit, name, after) for name in before), after in before


def hours_owed(unit):
    """To the mode that it begins in, if that is known."""
    fitting = [each for each in unit.modes if each.name in modes_before(unit)]
    if len(fitting) != 1:
        return 0
    (mode,) = fitting
    return rule(unit, mode, "min_up") - (unit.initial_mode_hours or unit.initial_hours)


def has_modes(unit):
    return bool(unit.modes) or not unit.is_convex


def textbook(unit):
    """Without what `PlantProgram` adds."""
    unit = replace(unit, max_daily_starts=math.inf, startup_curve=(), shutdown_curve=())
    if not has_modes(unit):
        return unit
    no_modes = {"modes": (), "transitions": (), "initial_mode": None, "initial_mode_hours": None}
    free = {"cost": Polynomial(), "node_costs": {}, "ramp_up": math.inf, "ramp_down": math.inf}
    return replace(unit, **no_modes, **free)


def plain_link(link):
    if not link.committable:
        return link
    return Link(link.name, link.from_bus, link.to_bus, link.p_max, 0, link.efficiency, link.cost)


class PlantProgram(CaseProgram):
    def __init__(self, case):
        self.plants = case
        self.in_mode, self.switches, self.tanks, self.awards = {}, {}, {}, {}
        network = case.network and replace(
            case.network, links=tuple(map(plain_link, case.network.links))
        )
        super().__init__(case._unchecked(units=tuple(map(textbook, case.units)), network=network))
        for unit, milp in zip(case.units, self.milps, strict=True):
            self._cap(unit, milp)

    def _plants(self, supply):
        case = self.plants
        for unit, milp in zip(case.units, self.milps, strict=True):
            supply[unit.bus] += self._trajectory(unit, milp)
            if has_modes(unit):
                self._modes(unit, milp)
        for store in (each for each in case.storage if each.has_modes):
            self._storage_modes(store)
        for link in (each for each in case.parts["link"] if each.committable):
            self._committed_link(link)
        for asset in case.assets:
            supply[asset.bus] += scaled(self._electrolyser(asset), -1)

    def _cap(self, unit, milp):
        tree = self.case.tree
        day = tree.days(self.hours)[tree.depth]
        for node in range(len(tree) * (unit.max_daily_starts < math.inf)):
            starts = [(milp.start[at], 1) for at in tree.path_to(node) if day[at] == day[node]]
            made = 0 if day[node] else unit.initial_starts
            self.program.add_row(starts, upper=max(unit.max_daily_starts - made, 0))

    def _trajectory(self, unit, milp):
        node, count = self.node, len(self.case.tree)
        rising = zip(range(node + 1, count), unit.startup_curve, strict=False)
        falling = zip(range(node, -1, -1), unit.shutdown_curve, strict=False)
        terms = [(milp.start[at], power) for at, power in rising]
        terms += [(milp.stop[at], power) for at, power in falling]
        since = node + np.ceil(-unit.initial_hours / self.hours)
        if unit.initial_hours < 0 and since < len(unit.shutdown_curve):
            terms += self.amount(0, *[unit.shutdown_curve[int(since)]] * 2)
        return terms

    def _binary(self, cost=0):
        return self.program.add_variable("choice", cost, 0, 1, integer=True)

    def _modes(self, unit, milp):
        """One binary for each segment of each mode."""
        program, node = self.program, self.node
        self.in_mode[unit.name, node] = chosen = {}
        powers = []
        for mode in modes_of(unit):
            chosen[mode.name] = []
            for low, high, fixed, slope in segments(unit, mode, node):
                choice, (power,) = self._binary(self.weight * fixed), self.amount(slope)
                program.add_row([power, (choice, -low)], lower=0)
                program.add_row([power, (choice, -high)], upper=0)
                chosen[mode.name].append((choice, 1))
                powers.append(power)
            self._ramps(unit, mode, milp, chosen[mode.name])
        program.add_row([*powers, (milp.power[node], -1)], 0, 0)
        program.add_row([*chain(*chosen.values()), (milp.on[node], -1)], 0, 0)
        chosen["off"] = [(self._binary(), 1)]
        program.add_row([*chosen["off"], (milp.on[node], 1)], 1, 1)
        self._transitions(unit, chosen)
        self._least_times(unit, chosen)

    def _ramps(self, unit, mode, milp, chosen):
        node, parent = self.node, self.case.tree.parents[self.node]
        if parent < 0 and (unit.initial_hours < 0 or unit.initial_power is None):
            return
        before, given = ([(milp.power[parent], 1)], 0) if parent >= 0 else ([], unit.initial_power)
        holds = [*scaled(chosen, BIG), (milp.start[node], -BIG)]
        rise = [(milp.power[node], 1), (milp.reserve[node], 1), *scaled(before, -1)]
        up, down = (self.hours * rule(unit, mode, name) for name in ("ramp_up", "ramp_down"))
        self.program.add_row(rise + holds, upper=up + given + BIG)
        self.program.add_row([*before, (milp.power[node], -1), *holds], upper=down - given + BIG)

    def _transitions(self, unit, chosen):
        tree, program = self.case.tree, self.program
        parent = tree.parents[self.node]
        earlier = self.in_mode[unit.name, parent] if parent >= 0 else {None: []}
        for before, was in earlier.items():
            for after, now in chosen.items():
                cost = transition_cost(unit, before, after)
                cost = cost if parent >= 0 else first_transition_cost(unit, after)[0]
                paid = [] if cost == math.inf else [(self._change(cost), -1)]
                program.add_row(was + now + paid, upper=parent >= 0)

    def _change(self, cost):
        return self.program.add_variable("change", cost * self.weight / self.hours)

    def _least_times(self, unit, chosen):
        path = self.case.tree.path_to(self.node)
        if (len(path) - 1) * self.hours < hours_owed(unit):
            self.program.add_row(chosen[modes_before(unit)[0]], 1, 1)
        for mode in unit.modes:
            was_in = [[], *(self.in_mode[unit.name, at][mode.name] for at in path)]
            for depth in range(len(path) - 1):
                continues = depth == 0 and first_transition_cost(unit, mode.name)[1]
                is_recent = (len(path) - 1 - depth) * self.hours < rule(unit, mode, "min_up")
                if is_recent and not continues:
                    entered = was_in[depth + 1] + scaled(was_in[depth], -1)
                    self.program.add_row(entered + scaled(chosen[mode.name], -1), upper=0)

    def _switch(self, unit, flow):
        """A unit whose output is this flow. Returns its status."""
        if unit.name not in self.switches:
            fleet = build_fleet(
                [replace(unit, max_daily_starts=math.inf)], self.case.tree, self.hours
            )
            self.switches[unit.name] = UnitMilp(self.program, fleet, 0)
            self._cap(unit, self.switches[unit.name])
        milp = self.switches[unit.name]
        self.program.add_row([*flow, (milp.power[self.node], -1)], 0, 0)
        return [(milp.on[self.node], 1)]

    def _limits(self, low, high):
        nodes = len(self.case.tree)
        pairs = zip(np.broadcast_to(low, nodes), np.broadcast_to(high, nodes), strict=True)
        return {"p_max": BIG, "limits": {at: Limit(*pair) for at, pair in enumerate(pairs)}}

    def _storage_modes(self, store):
        on = {}
        for side in ("charge", "discharge"):
            own = {
                k.removeprefix(f"{side}_"): v for k, v in vars(store).items() if k.startswith(side)
            }
            rules = "min_up min_down ramp_up ramp_down startup_limit shutdown_limit initial_hours"
            unit = Unit(
                store.name + side,
                startup_costs=((0, own["startup_cost"]),),
                **self._limits(own["min"], own["max"]),
                **{name: own[name] for name in (*rules.split(), "initial_power")},
            )
            on[side] = self._switch(unit, self.quantity[store.name, side])
            self.quantity[store.name, f"is_{side}"] = on[side]
        if store.exclusive:
            self.program.add_row(on["charge"] + on["discharge"], upper=1)

    def _committed_link(self, link):
        shared = set(vars(Unit("any", 1))) & set(vars(link)) - {"p_min", "p_max", "cost", "labels"}
        unit = Unit(
            cost=Polynomial(link.no_load_cost),
            startup_costs=((0, link.startup_cost),),
            shutdown_costs=((0, link.shutdown_cost),),
            **self._limits(link.p_min, link.p_max),
            **{name: getattr(link, name) for name in shared},
        )
        self._switch(unit, self.quantity[link.name, "power"])

    def _electrolyser(self, asset):
        """The manual's example. Returns its load."""
        program, node = self.program, self.node
        on, power, level = [(self._binary(), 1)], self.amount(0), self.amount(0, 0, asset.tank)
        self.tanks[asset.name, node] = on, level
        if (parent := self.case.tree.parents[node]) < 0:
            given = asset.initially_on, asset.initial_level
            was_on, before = (self.amount(0, each, each) for each in map(float, given))
        else:
            was_on, before = self.tanks[asset.name, parent]
        program.add_row(power + scaled(on, -asset.p_max), upper=0)
        program.add_row(power + scaled(on, -asset.p_min), lower=0)
        program.add_row([(self._change(asset.startup_cost), 1), *was_on, *scaled(on, -1)], 0)
        sold = self.amount(-self.at(asset.price), 0, asset.offtake)
        gain = scaled(scaled(power, asset.kg_per_mwh) + scaled(sold, -1), self.hours)
        program.add_row(before + gain + scaled(level, -1), 0, 0)
        return power

    def _products(self):
        taken = super()._products()
        for unit, milp in zip(self.plants.units, self.milps, strict=True):
            if unit.name in self.plants.ramp_sharers:
                self._share_ramps(unit, milp)
        return taken

    def _room(self, asset, awards):
        super()._room(asset, awards)
        self.awards[asset.name, self.node] = awards
        up, down = (
            [terms[0] for product, terms in awards.items() if product.side == side]
            for side in (UP, DOWN)
        )
        power = self.quantity[asset.name, "power"]
        if (asset.name, self.node) in self.in_mode:
            self._room_in_modes(asset.name, awards, power + up, power + scaled(down, -1))
        elif getattr(asset, "is_slow_to_switch", False):
            gives, takes = (self.quantity[asset.name, f"is_{s}"] for s in ("discharge", "charge"))
            top = scaled(gives, -self.at(asset.discharge_max)) + scaled(takes, asset.charge_min)
            low = scaled(gives, -asset.discharge_min) + scaled(takes, self.at(asset.charge_max))
            self.program.add_row(power + up + top, upper=0)
            self.program.add_row(power + scaled(down, -1) + low, lower=0)

    def _room_in_modes(self, name, awards, highest, lowest):
        (unit,) = (each for each in self.plants.units if each.name == name)
        add_row = self.program.add_row
        for mode in modes_of(unit):
            only_then = scaled(self.in_mode[name, self.node][mode.name], BIG)
            held = self.quantity[name, "reserve"]
            add_row(highest + held + only_then, upper=rule(unit, mode, "p_max") + BIG)
            add_row(scaled(lowest, -1) + only_then, upper=BIG - (mode.p_min or 0))
            for product in (each for each in awards if not each.offline):
                nested = [
                    t
                    for p, (t,) in awards.items()
                    if self.counts(p.name, product.name) and not p.offline
                ]
                if product.response_minutes < math.inf:
                    reach = (
                        rule(unit, mode, f"ramp_{product.direction}")
                        * product.response_minutes
                        / 60
                    )
                    add_row(nested + only_then, upper=reach + BIG)
                if product.name in mode.excludes:
                    add_row(awards[product] + only_then, upper=BIG)

    def _share_ramps(self, unit, milp):
        """At a start, at a stop, and between two periods on."""
        node, parent = self.node, self.case.tree.parents[self.node]
        taken = {UP: [], DOWN: []}
        for at, is_own in ((node, True), (parent if parent >= 0 else node, False)):
            for product, terms in self.awards[unit.name, at].items():
                share = {"mean": 0.5, "period": 1.0 * is_own}.get(product.takes_ramp)
                if share:
                    factor = share * self.case.period_minutes / product.response_minutes
                    taken[product.side] += scaled(terms, factor)
        power, start, stop = ([(each[node], 1)] for each in (milp.power, milp.start, milp.stop))
        top, steady = [*power, (milp.reserve[node], 1)], [(milp.on[node], 1), *scaled(start, -1)]
        rooms = [
            (UP, start, scaled(top, -1), unit.startup_limit),
            (DOWN, start, power, -unit.range_at(node)[0]),
        ]
        if parent >= 0 or unit.initial_power is not None:
            before = (
                [(milp.power[parent], 1)]
                if parent >= 0
                else self.amount(0, *[unit.initial_power] * 2)
            )
            rooms += [
                (UP, steady, before + scaled(top, -1), self.hours * unit.ramp_up),
                (DOWN, steady, power + scaled(before, -1), self.hours * unit.ramp_down),
            ]
        if parent >= 0:
            rooms += [
                (UP, stop, before, -unit.range_at(parent)[0]),
                (DOWN, stop, scaled(before, -1), unit.shutdown_limit),
            ]
        for side, when, room, more in rooms:
            self.program.add_row(
                taken[side] + scaled(room, -1) + scaled(when, BIG), upper=more + BIG
            )
