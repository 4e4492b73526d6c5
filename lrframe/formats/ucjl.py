"""The JSON of UnitCommitment.jl, formats 0.2 to 0.4, following its default formulation.

Its costs, penalties and ramps are per time step, and become ours per hour.
"""

from __future__ import annotations

import math

from lrframe.formats.document import Entry
from lrframe.formats.foreign import buses_and_total, constant, start_categories, unit_from_series
from lrframe.model import Case, Curve, Renewable, Tree, Unit
from lrframe.model.errors import suggest
from lrframe.model.network import Line, Network
from lrframe.model.size import check_size
from lrframe.model.storage import Storage
from lrframe.reader import Reader, Source

VERSIONS = ("0.2", "0.3", "0.4")


class UcjlReader(Reader):
    """UnitCommitment.jl JSON, formats 0.2 to 0.4, gzipped or not."""

    name = "ucjl"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return len({"Parameters", "Generators", "Buses"} & source.json.keys()) >= 2

    @classmethod
    def read(cls, source: Source) -> Case:
        return _Instance(source).case()


class _Instance:
    def __init__(self, source: Source) -> None:
        self.source, self.root = source, Entry(source.json)
        self.root.skip("SOURCE", "LICENSE")
        self.parameters = given = self.root.child("Parameters")
        self.version = given.text("Version", "0.2")[:3]
        if self.version not in VERSIONS:
            raise given.error("Version", f"lrframe reads formats {', '.join(VERSIONS)}, not this")
        self.minutes = given.count("Time step (min)", 60)
        self.hours = self.minutes / 60
        spans = {"Time horizon (min)": 1, "Time (h)": 60, "Time horizon (h)": 60}
        key = next((key for key in spans if given.has(key)), "Time horizon (h)")
        periods = given.number(key) * spans[key] / self.minutes
        if not periods.is_integer() or periods < 1:
            raise given.error(key, "it must be a whole number of time steps")
        self.periods = int(periods)
        self.buses, self.generators = self.root.members("Buses"), self.root.members("Generators")
        check_size(len(self.buses) + len(self.generators), self.periods)
        has_lines = bool(self.root.get("Transmission lines", None))
        self.has_network = has_lines and not source.ignores("network")
        self._capped: list[str] = []
        self._stateless: list[str] = []

    def series(self, entry: Entry, key: str, default: object = ...) -> tuple[float, ...]:
        return entry.series(key, self.periods, default)

    def fixed(self, entry: Entry, key: str, default: object = ...) -> float:
        return constant(self.source, self.series(entry, key, default), entry.place(key))

    def per_mwh(self, entry: Entry, key: str, default: object = ...) -> tuple[float, ...]:
        return tuple(value / self.hours for value in self.series(entry, key, default))

    def bus_of(self, entry: Entry, key: str = "Bus") -> str | None:
        if (bus := entry.text(key)) not in self.buses:
            raise entry.error(key, f"there is no bus '{bus}'; {suggest(bus, self.buses)}")
        return bus if self.has_network else None

    def case(self) -> Case:
        given, source = self.parameters, self.source
        loads = {name: self.series(bus, "Load (MW)") for name, bus in self.buses.items()}
        buses, demand = buses_and_total(loads, self.periods)
        product, reserve, reserve_penalty = self._reserve()
        units, renewables = [], []
        for name, entry in self.generators.items():
            kind = entry.text("Type", "thermal").lower()
            if kind not in ("thermal", "profiled"):
                raise entry.error("Type", f"'{kind}' is not known; write Thermal or Profiled")
            if kind == "thermal":
                units.append(self._thermal(name, entry, product))
                continue
            limits = (
                self.series(entry, "Minimum power (MW)", 0),
                self.series(entry, "Maximum power (MW)"),
            )
            renewables.append(
                Renewable(name, *limits, self.per_mwh(entry, "Cost ($/MW)"), self.bus_of(entry))
            )
        for name, entry in self.root.members("Price-sensitive loads", {}).items():
            taken = tuple(0 - value for value in self.series(entry, "Demand (MW)"))
            price = self.per_mwh(entry, "Revenue ($/MW)")
            renewables.append(
                Renewable(name, taken, (0.0,) * self.periods, price, self.bus_of(entry))
            )
        network, storage = (
            Network(buses, self._lines()) if self.has_network else None,
            self._storage(),
        )
        shortage = self.fixed(given, "Power balance penalty ($/MW)", 1000) / self.hours
        self.root.skip("Transmission lines", "Contingencies")
        if given.get("Scenario name", None) or given.get("Scenario weight", None):
            source.notes.append("this file is one scenario of several, and is solved on its own")
        given.skip("Scenario weight")
        self.root.finish(source.ignores)
        self._note_differences(units, any(reserve))
        return Case(
            Tree.chain(range(1, self.periods + 1)),
            demand,
            reserve,
            tuple(units),
            tuple(renewables),
            period_minutes=self.minutes,
            shortage_cost=shortage,
            reserve_shortage_cost=reserve_penalty / self.hours if reserve_penalty >= 0 else None,
            network=network,
            storage=storage,
        )

    def _note_differences(self, units: list[Unit], has_reserve: bool) -> None:
        if self._stateless:
            self.source.notes.append(
                f"{len(self._stateless)} units, such as '{self._stateless[0]}', have no initial "
                "state, and are taken as long on, at any output"
            )
        if self._capped:
            self.source.notes.append(
                f"{len(self._capped)} units, such as '{self._capped[0]}', start at no more than p_min "
                "plus a ramp in period 1 too, where UnitCommitment.jl allows the startup limit"
            )
        if has_reserve and any(
            u.provides_reserve and u.ramp_down * self.hours < u.p_max - u.p_min for u in units
        ):
            self.source.notes.append(
                "ramp_down bounds the fall of output alone; UnitCommitment.jl counts the reserve "
                "held before it too"
            )

    def _reserve(self) -> tuple[str | None, tuple[float, ...], float]:
        """The spinning reserve's name, amount and penalty, which is negative if it is hard."""
        if self.version == "0.2":
            old = self.root.child("Reserves", {})
            self.parameters.skip("Flexiramp penalty ($/MW)")
            for key in ("Up-flexiramp (MW)", "Down-flexiramp (MW)"):
                if any(self.series(old, key, 0)):
                    self.source.refuse("flexiramp", f"{old.place(key)}: a flexiramp requirement")
            penalty = self.fixed(self.parameters, "Reserve shortfall penalty ($/MW)", -1)
            return None, self.series(old, "Spinning (MW)", 0), penalty
        spinning = []
        for name, entry in self.root.members("Reserves", {}).items():
            amount, penalty = (
                self.series(entry, "Amount (MW)"),
                entry.number("Shortfall penalty ($/MW)", -1),
            )
            if (kind := entry.text("Type").lower()) != "spinning":
                self.source.refuse(kind, f"{entry.where}: a {kind} requirement")
            elif spinning:
                self.source.refuse("more_reserves", f"{entry.where}: a second spinning reserve")
            else:
                spinning.append((name, amount, penalty))
        return spinning[0] if spinning else (None, (0.0,) * self.periods, -1)

    def _thermal(self, name: str, entry: Entry, product: str | None) -> Unit:
        powers, costs = (
            [entry.as_series(key, point, self.periods) for point in entry.items(key)]
            for key in ("Production cost curve (MW)", "Production cost curve ($)")
        )
        delays, start_costs = (
            [entry.as_number(key, value) for value in entry.items(key, [default])]
            for key, default in (("Startup delays (h)", 1), ("Startup costs ($)", 0))
        )
        if not powers or len(powers) != len(costs) or len(delays) != len(start_costs):
            raise entry.error(
                "Production cost curve ($)", "its lists, and those of startup, must pair up"
            )
        curves = [
            Curve(tuple((p, cost / self.hours) for p, cost in zip(*period, strict=True)))
            for period in zip(zip(*powers, strict=True), zip(*costs, strict=True), strict=True)
        ]
        for key in ("Maximum daily energy (MWh)", "Maximum daily starts"):
            if entry.get(key, None) is not None:
                self.source.refuse("daily_limits", f"{entry.place(key)}: a daily limit")
        entry.skip("Provides flexible capacity?")
        if self.version == "0.2":
            provides = bool(self.fixed(entry, "Provides spinning reserves?", True))
        else:
            provides = product in entry.items("Reserve eligibility", [])
        keys = (
            "Ramp up limit (MW)",
            "Ramp down limit (MW)",
            "Startup limit (MW)",
            "Shutdown limit (MW)",
        )
        up, down, start, stop = (entry.number(key, math.inf) for key in keys)
        status, power = math.inf, None
        if entry.get("Initial status (h)", None) is entry.get("Initial power (MW)", None) is None:
            self._stateless.append(name)
        else:
            status, power = entry.number("Initial status (h)"), entry.number("Initial power (MW)")
        min_down = entry.number("Minimum downtime (h)", 1)
        if len(set(powers[0])) == 1:
            # With a constant minimum, it ramps the output above that, across starts and stops too.
            if status <= -min_down and powers[0][0] + up < min(start, powers[-1][0]):
                self._capped.append(name)
            start, stop = min(start, powers[0][0] + up), min(stop, powers[0][0] + down)
        return unit_from_series(
            powers[0],
            powers[-1],
            curves,
            self._statuses(entry),
            name=name,
            startup_costs=start_categories(
                list(zip(delays, start_costs, strict=True)), max(min_down, self.hours)
            ),
            ramp_up=up / self.hours,
            ramp_down=down / self.hours,
            startup_limit=start,
            shutdown_limit=stop,
            min_up=entry.number("Minimum uptime (h)", 1),
            min_down=min_down,
            provides_reserve=provides,
            initial_hours=status,
            initial_power=power if status > 0 or (power or 0) > 1e-3 else None,
            bus=self.bus_of(entry),
        )

    def _statuses(self, entry: Entry) -> list[bool | None]:
        fixed = entry.items("Commitment status", [None] * self.periods)
        must_run = self.series(entry, "Must run?", False)
        if len(fixed) != self.periods or any(status not in (None, 0, 1) for status in fixed):
            raise entry.error("Commitment status", "give true, false or null for each period")
        if any(must and status == 0 for must, status in zip(must_run, fixed, strict=True)):
            raise entry.error(
                "Commitment status", "it is false where the unit must run; change one"
            )
        return [
            True if must else None if on is None else bool(on)
            for must, on in zip(must_run, fixed, strict=True)
        ]

    def _lines(self) -> tuple[Line, ...]:
        entries, outages = self.root.members("Transmission lines"), set()
        for entry in self.root.members("Contingencies", {}).values():
            lost = [str(line) for line in entry.items("Affected lines", [])]
            others = entry.items("Affected units", []) + entry.items("Affected generators", [])
            for line in (line for line in lost if line not in entries):
                raise entry.error(
                    "Affected lines", f"there is no line '{line}'; {suggest(line, entries)}"
                )
            if others or len(lost) > 1:
                self.source.refuse(
                    "multiple_outages", f"{entry.where}: the loss of a unit or of several lines"
                )
            else:
                outages.update(lost)
        lines = []
        for name, entry in entries.items():
            # Its flows follow from the susceptance alone.
            entry.skip("Reactance (ohms)")
            if not (susceptance := entry.number("Susceptance (S)")):
                raise entry.error("Susceptance (S)", "it is zero; remove the line")
            lines.append(
                Line(
                    name,
                    str(self.bus_of(entry, "Source bus")),
                    str(self.bus_of(entry, "Target bus")),
                    1 / susceptance,
                    self.fixed(entry, "Normal flow limit (MW)", math.inf),
                    self.fixed(entry, "Emergency flow limit (MW)", math.inf),
                    self.fixed(entry, "Flow limit penalty ($/MW)", 5000) / self.hours,
                    name in outages,
                )
            )
        return tuple(lines)

    def _storage(self) -> tuple[Storage, ...]:
        if self.root.get("Storage units", None) and self.source.ignores("storage"):
            return ()
        return tuple(self._store(*item) for item in self.root.members("Storage units", {}).items())

    def _store(self, name: str, entry: Entry) -> Storage:
        one_way = not all(self.series(entry, "Allow simultaneous charging and discharging", True))
        floors = [
            any(self.series(entry, f"Minimum {way} rate (MW)", 0))
            for way in ("charge", "discharge")
        ]
        if one_way or any(floors):
            found = "an on/off decision for storage (a minimum rate, or a ban on charging while discharging)"
            self.source.refuse("storage_commitment", f"{entry.where}: {found}")
        lost = self.fixed(entry, "Loss factor", 0)
        return Storage(
            name,
            energy_max=self.fixed(entry, "Maximum level (MWh)"),
            charge_max=self.fixed(entry, "Maximum charge rate (MW)"),
            discharge_max=self.fixed(entry, "Maximum discharge rate (MW)"),
            energy_min=self.fixed(entry, "Minimum level (MWh)", 0),
            charge_efficiency=self.fixed(entry, "Charge efficiency", 1),
            discharge_efficiency=self.fixed(entry, "Discharge efficiency", 1),
            standing_loss=1 - (1 - lost) ** (1 / self.hours) if 0 <= lost < 1 else lost,
            charge_cost=self.fixed(entry, "Charge cost ($/MW)") / self.hours,
            discharge_cost=self.fixed(entry, "Discharge cost ($/MW)") / self.hours,
            initial_level=entry.number("Initial level (MWh)", 0),
            final_min=entry.optional_number("Last period minimum level (MWh)"),
            final_max=entry.optional_number("Last period maximum level (MWh)"),
            bus=self.bus_of(entry),
        )
