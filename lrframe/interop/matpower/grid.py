"""Buses, branches and DC lines."""

from __future__ import annotations

import math

from lrframe.formats.protocol import Source
from lrframe.interop.matpower.costs import price_of, read_costs
from lrframe.interop.matpower.matrices import Entry, Matrices
from lrframe.model import Constraint, InputError, Term
from lrframe.model.arrays import Floats
from lrframe.model.constraints import LINE_FLOW
from lrframe.model.errors import raise_problems
from lrframe.model.labels import as_labels, label_text
from lrframe.model.network import Bus, Line, Link, Network

ISOLATED = 4
# An angle limit of this many degrees, or more, is none.
FULL_CIRCLE = 360


class Grid:
    """The parts that are in service."""

    def __init__(self, matrices: Matrices, source: Source) -> None:
        self._matrices = matrices
        self._source = source
        self.base_mva = matrices.number("baseMVA")
        self._buses = matrices.records("bus")
        self._is_live: dict[float, bool] = {}
        for bus in self._buses:
            if bus["BUS_I"] in self._is_live:
                raise InputError(
                    f"{bus.where}, BUS_I: {bus['BUS_I']:g} stands twice; give each bus its own"
                )
            self._is_live[bus["BUS_I"]] = bus["BUS_TYPE"] != ISOLATED
        isolated = [bus for bus in self._buses if bus["BUS_TYPE"] == ISOLATED]
        if isolated:
            source.notes.append(
                f"mpc.bus: {len(isolated)} isolated buses were left out with their "
                f"{sum(bus['PD'] for bus in isolated):g} MW of load, as in MATPOWER"
            )
        #: By bus, the MW that do not follow the load: shunts, and DC lines' constant losses.
        self._fixed_load = {label_text(bus["BUS_I"]): bus["GS"] for bus in self._buses}
        #: The angle limits that no line's own limit can express.
        self.constraints: list[Constraint] = []
        branches = self.in_service(matrices.records("branch"), "BR_STATUS", "F_BUS", "T_BUS")
        self._lines = tuple(map(self._line, branches))
        self._links = self._read_links()

    @property
    def size(self) -> int:
        return len(self._buses)

    @property
    def load(self) -> float:
        return sum(bus["PD"] for bus in self._buses if bus["BUS_TYPE"] != ISOLATED)

    def in_service(self, entries: list[Entry], status: str, *buses: str) -> list[Entry]:
        raise_problems(
            f"{entry.where}, {column}: there is no bus {label_text(entry[column])}; "
            "add it to mpc.bus"
            for entry in entries
            for column in buses
            if entry[column] not in self._is_live
        )
        kept = [e for e in entries if e[status] > 0 and all(self._is_live[e[bus]] for bus in buses)]
        if len(kept) < len(entries):
            self._source.notes.append(
                f"{entries[0].where.split(',')[0]}: {len(entries) - len(kept)} rows are out of "
                "service, and were left out"
            )
        return kept

    def network(self, factors: Floats) -> Network:
        """With each bus's load multiplied by a factor for each node."""
        names = self._matrices.texts("bus_name", len(self._buses))
        buses = []
        for bus, bus_name in zip(self._buses, names, strict=True):
            if bus["BUS_TYPE"] != ISOLATED:
                name = label_text(bus["BUS_I"])
                demand = bus["PD"] * factors + self._fixed_load[name]
                labels = {"area": bus["BUS_AREA"], "zone": bus["ZONE"], "bus_name": bus_name}
                buses.append(Bus(name, tuple(demand.tolist()), as_labels(labels)))
        return Network(tuple(buses), self._lines, self._links, self.base_mva)

    def _line(self, branch: Entry) -> Line:
        name = f"branch{branch.number}"
        reactance = branch["BR_X"] * (branch["TAP"] or 1)
        limit = branch["RATE_A"] or math.inf
        low, high = self._flows_within_angles(branch, reactance)
        low, high = max(low, -limit), min(high, limit)
        if low == -high:
            limit = high
        else:
            terms = (Term(name, quantity=LINE_FLOW),)
            origin = f"{branch.where}, ANGMIN and ANGMAX"
            self.constraints.append(Constraint(f"{name} angle", terms, low, high, origin=origin))
        return Line(
            name,
            label_text(branch["F_BUS"]),
            label_text(branch["T_BUS"]),
            reactance,
            limit,
            emergency_limit=branch["RATE_C"] or None,
            phase_shift=branch["SHIFT"],
        )

    def _flows_within_angles(self, branch: Entry, reactance: float) -> tuple[float, float]:
        least, most = branch["ANGMIN"], branch["ANGMAX"]
        if least == most == 0:
            return -math.inf, math.inf
        least = least if least > -FULL_CIRCLE else -math.inf
        most = most if most < FULL_CIRCLE else math.inf
        if least > most or not (reactance or least <= branch["SHIFT"] <= most):
            raise InputError(f"{branch.where}, ANGMIN and ANGMAX: no flow meets them; widen them")
        if not reactance:
            return -math.inf, math.inf
        one, other = (
            self.base_mva * math.radians(angle - branch["SHIFT"]) / reactance
            for angle in (least, most)
        )
        return min(one, other), max(one, other)

    def _read_links(self) -> tuple[Link, ...]:
        lines = self._matrices.records("dcline", is_required=False)
        costs = self._matrices.matrix("dclinecost")
        if costs is not None and len(costs) != len(lines):
            raise InputError(f"mpc.dclinecost: give it {len(lines)} rows, one for each DC line")
        if lines:
            self._source.notes.append("mpc.dcline is modelled, as in MATPOWER after toggle_dcline")
        links = []
        for line in self.in_service(lines, "BR_STATUS", "F_BUS", "T_BUS"):
            price = 0.0 if costs is None else self._price(costs[line.number - 1], line.number)
            links.append(self._link(line, price))
        return tuple(links)

    def _price(self, row: Floats, number: int) -> float:
        where = f"mpc.dclinecost, row {number}"
        price = price_of(read_costs(row.tolist(), where).running)
        if price is None:
            found = f"{where}: a cost that is not proportional to the flow"
            self._source.refuse("dclinecost", found, "makes such lines free")
        return price or 0.0

    def _link(self, line: Entry, price: float) -> Link:
        efficiency = 1 - line["LOSS1"]
        if efficiency <= 0:
            raise InputError(f"{line.where}, LOSS1: {line['LOSS1']:g} must be a share under 1")
        to_bus = label_text(line["T_BUS"])
        self._fixed_load[to_bus] += line["LOSS0"]
        # A limit on a flow backwards holds at the far end.
        p_min, p_max = (
            limit if limit >= 0 else (limit + line["LOSS0"]) / efficiency
            for limit in (line["PMIN"], line["PMAX"])
        )
        from_bus = label_text(line["F_BUS"])
        return Link(f"dcline{line.number}", from_bus, to_bus, p_max, p_min, efficiency, price)
