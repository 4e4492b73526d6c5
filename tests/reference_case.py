"""A whole case as one MILP, written out row by row, with angles for every outage."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from lrframe.oracle.fleet import build_fleet
from reference_milp import LinearProgram, UnitMilp, scaled


def milp_cost(case):
    """The optimum of the extensive form; None if it is infeasible."""
    return CaseProgram(case).program.least_cost()


class CaseProgram:
    def __init__(self, case):
        self.case, self.program, self.hours = case, LinearProgram(), case.period_hours
        free = [replace(unit, commit_ahead=False) for unit in case.units]
        fleet, depth = build_fleet(free, case.tree, self.hours), case.tree.depth
        self.milps = [UnitMilp(self.program, fleet, u) for u in range(len(case.units))]
        self.units = [milp.terms for milp in self.milps]
        for unit, terms in zip(case.units, self.units, strict=True):
            for node in range(1, len(depth) * unit.commit_ahead):
                if depth[node] == depth[node - 1]:
                    self.program.add_row(terms.on[node] + scaled(terms.on[node - 1], -1), 0, 0)
        self.levels, self.budgets = {}, defaultdict(list)
        for node in range(len(case.tree)):
            self._node(node)
        for constraint, terms in self.budgets.items():
            self._bound(terms, constraint.lower, constraint.upper, constraint.violation_cost, 1)

    def at(self, value):
        return value[self.node] if isinstance(value, tuple) else value

    def amount(self, price, low=0, high=math.inf):
        if price is None:
            return []
        cost, low, high = self.weight * self.at(price), self.at(low), self.at(high)
        return [(self.program.add_variable("x", cost, low, high), 1)]

    def _node(self, node):
        case, network, tree = self.case, self.case.network, self.case.tree
        self.node, self.quantity = node, {}
        self.weight = tree.probabilities[node] * self.at(tree.weights or 1) * self.hours
        buses = network.buses if network else ()
        demand = {bus.name: bus.demand[node] for bus in buses} or {None: case.demand[node]}
        supply = {
            bus: self.amount(case.shortage_cost, 0, max(load, 0))
            + scaled(self.amount(case.surplus_cost), -1)
            for bus, load in demand.items()
        }
        for unit, terms in zip(case.units, self.units, strict=True):
            for name in ("on", "power", "reserve"):
                self.quantity[unit.name, name] = getattr(terms, name)[node]
        for unit, milp in zip(case.units, self.milps, strict=True):
            self.quantity[unit.name, "start"] = [(milp.start[node], 1)]
            if unit.burns:
                self._burn(unit, milp)
        for source in case.renewables:
            self.quantity[source.name, "power"] = self.amount(
                source.cost, source.p_min, source.p_max
            )
        for store in case.storage:
            self._store(store)
        for each in (*case.units, *case.renewables, *case.storage):
            supply[each.bus] += self.quantity[each.name, "power"]
        for link in network.links if network else ():
            self.quantity[link.name, "power"] = sent = self.amount(
                link.cost, link.p_min, link.p_max
            )
            supply[link.from_bus] += scaled(sent, -1)
            supply[link.to_bus] += scaled(sent, self.at(link.efficiency))
        self._plants(supply)
        overflow = {
            line: self.amount(line.overflow_cost) for line in (network.lines if network else ())
        }
        for lost in [None, *(line for line in overflow if line.outage)]:
            self._power_flow(supply, demand, overflow, lost)
        held = [term for terms in self.units for term in terms.reserve[node]] + self._products()
        self.program.add_row(held + self.amount(case.reserve_shortage_cost), case.reserve[node])
        for each in case.constraints:
            parts = (
                scaled(
                    self.quantity[t.asset, t.quantity],
                    self.at(t.coefficient)
                    / (self.hours if each.summed and t.quantity == "start" else 1),
                )
                for t in each.terms
            )
            terms = [term for part in parts for term in part]
            if each.summed:
                self.budgets[each] += scaled(terms, self.weight)
            else:
                self._bound(
                    terms,
                    self.at(each.lower),
                    self.at(each.upper),
                    each.violation_cost,
                    self.weight,
                )

    def _plants(self, supply):
        """For `reference_plants`."""

    def counts(self, name, toward):
        products = {product.name: product for product in self.case.reserves.products}
        return name is not None and (
            name == toward or self.counts(products[name].counts_toward, toward)
        )

    def _burn(self, unit, milp):
        """Its fuel per hour, which may be overstated unless that costs something."""
        case, program, node = self.case, self.program, self.node
        fuel = next(each for each in case.fuels if each.name == unit.fuel)
        price = self.at(fuel.price) + self.at(case.co2_price) * self.at(fuel.co2)
        price -= self.at(fuel.base_price) if unit.fuel_in_cost else 0
        running, starting = self.amount(price), self.amount(price)
        for piece in unit.node_fuel_curves.get(node, unit.fuel_use).pieces():
            line = [(milp.on[node], piece.constant), (milp.power[node], piece.linear)]
            program.add_row(running + scaled(line, -1), 0)
        path = case.tree.path_to(node)[-2::-1]
        for hours_off, burnt in unit.startup_fuels:
            # The step holds unless the unit was on within so many hours.
            back = math.ceil(hours_off / self.hours - 1e-9)
            off_before = max(-unit.initial_hours, 0) + len(path) * self.hours
            if back <= len(path) or off_before >= hours_off:
                needs = [(milp.start[node], 1), *((milp.on[at], -1) for at in path[:back])]
                program.add_row(starting + scaled(needs, -burnt / self.hours), 0)
        self.quantity[unit.name, "fuel"] = running + starting
        self.quantity[unit.name, "co2"] = scaled(running + starting, self.at(fuel.co2))

    def _bound(self, terms, lower, upper, penalty, weight):
        for sign in () if penalty is None else (1, -1):
            terms = [*terms, (self.program.add_variable("missed", weight * penalty), sign)]
        self.program.add_row(terms, lower, upper)

    def _store(self, store):
        program, node, hours, levels = self.program, self.node, self.hours, self.levels
        out = self.amount(store.discharge_cost, 0, store.discharge_max)
        into = self.amount(store.charge_cost, 0, store.charge_max)
        spill = self.amount(store.spill_cost, 0, max(self.at(store.inflow), 0))
        if node == 0:
            levels[store, -1] = self.amount(
                0, *((0, math.inf) if store.cyclic else [store.initial_level] * 2)
            )
        levels[store, node] = level = self.amount(
            store.level_cost, store.energy_min, store.energy_max
        )
        gain = scaled(into, self.at(store.charge_efficiency))
        gain += scaled(out, -1 / self.at(store.discharge_efficiency))
        kept = scaled(
            levels[store, self.case.tree.parents[node]], (1 - self.at(store.standing_loss)) ** hours
        )
        moved = scaled(gain + scaled(spill, -1), hours)
        program.add_row(kept + moved + scaled(level, -1), *[-hours * self.at(store.inflow)] * 2)
        if not self.case.tree.child_count[node]:
            program.add_row(level, store.final_min or 0)
            if store.cyclic:
                program.add_row(level + scaled(levels[store, -1], -1), 0, 0)
        own = {
            "power": out + scaled(into, -1),
            "discharge": out,
            "charge": into,
            "spill": spill,
            "level": level,
        }
        self.quantity |= {(store.name, name): terms for name, terms in own.items()}

    def _power_flow(self, supply, demand, overflow, lost):
        program = self.program
        angle = {bus: program.add_variable("angle", 0, -math.inf) for bus in demand}
        balance = {bus: list(terms) for bus, terms in supply.items()}
        for line, over in overflow.items():
            if line is lost:
                continue
            flow = [(program.add_variable("flow", 0, -math.inf), 1)]
            shift = self.case.network.base_mva * math.radians(self.at(line.phase_shift))
            across = [(angle[line.from_bus], 1), (angle[line.to_bus], -1)]
            program.add_row(across + scaled(flow, -line.reactance), shift, shift)
            self.quantity.setdefault((line.name, "flow"), flow)
            balance[line.from_bus] += scaled(flow, -1)
            balance[line.to_bus] += flow
            limit = self.at(line.emergency_limit if lost and line.emergency_limit else line.limit)
            for sign in (1, -1):
                program.add_row(scaled(flow, sign) + scaled(over, -1), upper=limit)
        for bus, terms in balance.items():
            program.add_row(terms, demand[bus], demand[bus])

    def _products(self):
        """Returns what the awards take from the spinning reserve."""
        reserves = self.case.reserves
        products = {product.name: product for product in reserves.products}
        awards = {(o.asset, o.product): self.amount(o.price) for o in reserves.offers}
        for asset in (*self.case.units, *self.case.renewables, *self.case.storage):
            own = {
                products[name]: terms
                for (owner, name), terms in awards.items()
                if owner == asset.name
            }
            self._room(asset, own)
            for offer in (offer for offer in reserves.offers if offer.asset == asset.name):
                product, most = products[offer.product], self.at(offer.capacity)
                if hasattr(asset, "ramp_up") and product.response_minutes < math.inf:
                    most = min(
                        most,
                        getattr(asset, f"ramp_{product.direction}") * product.response_minutes / 60,
                    )
                nested = [
                    t
                    for p, (t,) in own.items()
                    if self.counts(p.name, product.name) and p.offline == product.offline
                ]
                self.program.add_row(nested, upper=most)
        zones = {zone.name: zone.members for zone in reserves.zones}
        short = {each: self._shortfall(each) for each in reserves.requirements}
        for each in reserves.requirements:
            counted = [
                name
                for name in products
                if self.counts(name, each.product) and name not in each.excludes
            ]
            held = [
                t
                for (asset, name), (t,) in awards.items()
                if name in counted and asset in zones.get(each.zone, [asset])
            ]
            covered = [
                other for other in short if other.zone == each.zone and other.product in counted
            ]
            held += [term for other in covered for term in short[other]]
            self.program.add_row(held, sum(self.at(other.amount) for other in covered))
        return [(v, -1) for (_, name), ((v, _),) in awards.items() if products[name].shares_ramp]

    def _shortfall(self, requirement):
        steps, terms = (*requirement.shortfall_costs, (math.inf, None)), []
        for (since, price), (until, _) in pairwise(steps):
            terms += self.amount(price, 0, until - since)
        self.program.add_row(terms, upper=self.at(requirement.amount))
        return terms

    def _room(self, asset, awards):
        def total(chosen, value=lambda product: 1):
            return [(v, value(product)) for product, ((v, _),) in awards.items() if chosen(product)]

        def is_up(product):
            return product.direction == "up" and not (product.offline or product.shares_ramp)

        def is_down(product):
            return product.direction == "down"

        add_row, power = self.program.add_row, self.quantity[asset.name, "power"]
        up, down = power + total(is_up), power + scaled(total(is_down), -1)
        if hasattr(asset, "min_up"):
            (low, high), on, held = (
                asset.range_at(self.node),
                self.quantity[asset.name, "on"],
                self.quantity[asset.name, "reserve"],
            )
            add_row(up + held + scaled(on, -high), upper=0)
            add_row(down + scaled(on, -low), lower=0)
            add_row(total(lambda product: product.offline) + scaled(on, high), upper=high)
            add_row(total(lambda product: product.shares_ramp) + scaled(held, -1), upper=0)
        elif hasattr(asset, "p_max"):
            add_row(up, upper=self.at(asset.p_max))
            add_row(down, lower=self.at(asset.p_min))
        else:
            add_row(up, upper=self.at(asset.discharge_max))
            add_row(down, lower=-self.at(asset.charge_max))
            level = self.quantity[asset.name, "level"]
            drawn = total(
                is_up, lambda product: -product.duration_hours / self.at(asset.discharge_efficiency)
            )
            stored = total(
                is_down, lambda product: product.duration_hours * self.at(asset.charge_efficiency)
            )
            add_row(level + drawn, lower=self.at(asset.energy_min))
            add_row(level + stored, upper=self.at(asset.energy_max))
