"""Egret's JSON, following its tight unit-commitment model. Quadratic costs stay exact."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lrframe.formats.document import REQUIRED, Entry
from lrframe.formats.egret_costs import running_costs, startup_steps
from lrframe.formats.foreign import buses_and_total, constant, unit_from_series
from lrframe.model import Case, Renewable, Tree, Unit
from lrframe.model.errors import suggest
from lrframe.model.network import Line, Link, Network
from lrframe.model.size import check_size
from lrframe.model.storage import Storage
from lrframe.reader import Reader, Source

DEFAULT_PENALTY = 1e6
# Egret keeps whatever a user adds, so only keys that its unit commitment acts on are refused.
UNMODELLED = {
    "generator": (
        "startup_curve",
        "shutdown_curve",
        "future_status",
        "fuel_supply",
        "aux_fuel_capable",
    ),
    "branch": ("transformer_phase_shift", "planned_outage"),
    "dc_branch": ("planned_outage",),
    "storage": ("min_charge_rate", "min_discharge_rate"),
}
UNMODELLED_ELEMENTS = ("interface", "fuel_supply", "security_constraint", "shunt")


class EgretReader(Reader):
    """Egret JSON, or its ModelData object."""

    name = "egret"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return {"elements", "system"} <= _document(source).keys()

    @classmethod
    def read(cls, source: Source) -> Case:
        return _ModelData(source).case()


def _document(source: Source) -> dict[str, Any]:
    data = getattr(source.value, "data", None)
    return data if isinstance(data, dict) else source.json


class _Element(Entry):
    def as_series(self, key: str, value: Any, length: int) -> tuple[float, ...]:
        if isinstance(value, dict):
            value = Entry(value, self.place(key)).items("values")
        return super().as_series(key, value, length)


def _is_set(value: Any) -> bool:
    if isinstance(value, dict) and isinstance(value.get("values"), list):
        return any(value["values"])
    return bool(value)


class _ModelData:
    def __init__(self, source: Source) -> None:
        self.source, root = source, _Element(_document(source))
        self.system, self.elements = root.child("system"), root.child("elements")
        self.periods = len(self.system.items("time_keys"))
        if not self.periods:
            raise self.system.error("time_keys", "there are none; give one for each period")
        self.minutes = self.system.count("time_period_length_minutes", 60)
        self.hours, self.buses = self.minutes / 60, self.each("bus")
        has_branches = self.elements.get("branch", None) or self.elements.get("dc_branch", None)
        self.has_network = bool(has_branches or len(self.buses) > 1) and not source.ignores(
            "network"
        )

    def each(self, kind: str) -> dict[str, Entry]:
        """The elements of a kind that are in service."""
        found = self.elements.members(kind, {})
        check_size(len(found), self.periods)
        found = {name: entry for name, entry in found.items() if entry.flag("in_service", True)}
        for entry in found.values():
            for key in UNMODELLED.get(kind, ()):
                if _is_set(entry.get(key, None)):
                    self.source.refuse(key, f"{entry.where}: it has {key}")
        return found

    def series(self, entry: Entry, key: str, default: Any = REQUIRED) -> tuple[float, ...]:
        return entry.series(key, self.periods, default)

    def fixed(self, entry: Entry, key: str, default: Any = REQUIRED) -> float:
        return constant(self.source, self.series(entry, key, default), entry.place(key))

    def known_bus(self, entry: Entry, key: str, bus: str) -> str:
        if bus not in self.buses:
            raise entry.error(key, f"there is no bus '{bus}'; {suggest(bus, self.buses)}")
        return bus

    def bus_of(self, entry: Entry, key: str = "bus") -> str | None:
        return self.known_bus(entry, key, entry.text(key)) if self.has_network else None

    def case(self) -> Case:
        self._refuse_the_rest()
        units, renewables = [], []
        for name, entry in self.each("generator").items():
            kind = entry.text("generator_type")
            if kind == "thermal":
                units.append(self._thermal(name, entry))
            elif kind in ("renewable", "virtual"):
                low, high, cost = (
                    self.series(entry, key, 0) for key in ("p_min", "p_max", "p_cost")
                )
                renewables.append(Renewable(name, low, high, cost, self.bus_of(entry)))
            else:
                raise entry.error("generator_type", "write thermal, renewable or virtual")
        loads = {bus: np.zeros(self.periods) for bus in self.buses}
        for name, entry in self.each("load").items():
            load = np.array(self.series(entry, "p_load"))
            if entry.has("p_price"):
                limits = tuple((0 - load).tolist()), (0.0,) * self.periods
                renewables.append(
                    Renewable(name, *limits, self.series(entry, "p_price"), self.bus_of(entry))
                )
                continue
            spread = entry.get("bus")
            shares = (
                entry.child("bus").child("values")
                if isinstance(spread, dict)
                else Entry({str(spread): 1})
            )
            for bus in shares.value:
                loads[self.known_bus(entry, "bus", bus)] += shares.number(bus) * load
        buses, demand = buses_and_total(loads, self.periods)
        mismatch = self.system.number("load_mismatch_cost", DEFAULT_PENALTY)
        return Case(
            Tree.chain(range(1, self.periods + 1)),
            demand,
            self.series(self.system, "reserve_requirement", 0),
            tuple(units),
            tuple(renewables),
            period_minutes=self.minutes,
            shortage_cost=mismatch,
            surplus_cost=mismatch,
            reserve_shortage_cost=self.system.number("reserve_shortfall_cost", mismatch / 10),
            network=Network(buses, self._lines(), self._links()) if self.has_network else None,
            storage=self._storage(),
        )

    def _refuse_the_rest(self) -> None:
        for kind in UNMODELLED_ELEMENTS:
            if self.each(kind) and (self.has_network or kind not in ("interface", "shunt")):
                self.source.refuse(kind, f"elements, {kind}: there are such elements")
        for entry in (self.system, *self.each("zone").values(), *self.each("area").values()):
            for key, value in entry.value.items():
                is_ours = entry is self.system and key == "reserve_requirement"
                if key.endswith("_requirement") and not is_ours and _is_set(value):
                    self.source.refuse(
                        "ancillary_services", f"{entry.place(key)}: a further reserve product"
                    )

    def _thermal(self, name: str, entry: Entry) -> Unit:
        low, high = self.series(entry, "p_min"), self.series(entry, "p_max")
        up, down = entry.number("ramp_up_60min"), entry.number("ramp_down_60min")

        def limit(key: str, ramp: float) -> float:
            # Egret scales the part above p_min by the period's length.
            stated = self.series(entry, key) if entry.has(key) else [p + ramp / 2 for p in low]
            scaled = [p + (cap - p) * self.hours for p, cap in zip(low, stated, strict=True)]
            binding = [cap for cap, top in zip(scaled, high, strict=True) if cap < top]
            if not binding:
                return math.inf
            reached = [
                binding[0] if min(cap, binding[0]) >= top else cap
                for cap, top in zip(scaled, high, strict=True)
            ]
            return constant(self.source, reached, entry.place(key))

        status, min_down = entry.number("initial_status"), entry.number("min_down_time")
        return unit_from_series(
            low,
            high,
            running_costs(entry, self.periods),
            self._statuses(entry),
            name=name,
            startup_costs=startup_steps(entry, min_down, self.hours, self.fixed),
            shutdown_costs=((0.0, entry.number("shutdown_cost", 0)),),
            ramp_up=up,
            ramp_down=down,
            startup_limit=limit("startup_capacity", up),
            shutdown_limit=limit("shutdown_capacity", down),
            min_up=entry.number("min_up_time"),
            min_down=min_down,
            initial_hours=status,
            initial_power=entry.number("initial_p_output") if status > 0 else None,
            bus=self.bus_of(entry),
        )

    def _statuses(self, entry: Entry) -> list[bool | None]:
        if _is_set(entry.get("must_run", None)) and not entry.has("fixed_commitment"):
            self.source.notes.append(
                f"{entry.where}: as in Egret, must_run has no effect; set fixed_commitment"
            )
        given = entry.get("fixed_commitment", None)
        values = (
            entry.child("fixed_commitment").items("values")
            if isinstance(given, dict)
            else [given] * self.periods
        )
        if len(values) != self.periods or any(value not in (None, 0, 1) for value in values):
            raise entry.error("fixed_commitment", "give 1, 0 or null for each period")
        return [None if value is None else bool(value) for value in values]

    def _ends(self, entry: Entry) -> tuple[str, str]:
        return str(self.bus_of(entry, "from_bus")), str(self.bus_of(entry, "to_bus"))

    def _lines(self) -> tuple[Line, ...]:
        branches, outages = self.each("branch"), set()
        for entry in self.each("contingency").values():
            if (lost := entry.text("branch_contingency")) not in branches:
                raise entry.error("branch_contingency", f"'{lost}' is no branch in service")
            outages.add(lost)
        if outages:
            self.source.notes.append(
                "limits after an outage are as hard as the branch's own; Egret prices them"
            )
        return tuple(
            Line(
                name,
                *self._ends(entry),
                entry.number("reactance") * (entry.optional_number("transformer_tap_ratio") or 1),
                self.fixed(entry, "rating_long_term", math.inf),
                self.fixed(entry, "rating_emergency", math.inf),
                entry.optional_number("violation_penalty"),
                name in outages,
            )
            for name, entry in branches.items()
        )

    def _links(self) -> tuple[Link, ...]:
        return tuple(
            Link(name, *self._ends(entry), rating := self.fixed(entry, "rating_long_term"), -rating)
            for name, entry in self.each("dc_branch").items()
        )

    def _storage(self) -> tuple[Storage, ...]:
        if self.elements.get("storage", None) and self.source.ignores("storage"):
            return ()
        return tuple(self._store(*item) for item in self.each("storage").items())

    def _store(self, name: str, entry: Entry) -> Storage:
        size = entry.number("energy_capacity", 0)
        rates = {
            "input": entry.number("max_charge_rate", 0),
            "output": entry.number("max_discharge_rate", 0),
        }
        for side, rate in rates.items():
            for key in (f"ramp_up_{side}_60min", f"ramp_down_{side}_60min"):
                if entry.number(key, math.inf) * self.hours < rate:
                    self.source.refuse("storage_ramps", f"{entry.place(key)}: a ramp on storage")
        self.source.notes.append(
            f"storage '{name}' may charge and discharge at once, which Egret forbids"
        )
        initial = entry.number("initial_state_of_charge", 0.5)
        return Storage(
            name,
            energy_max=size,
            charge_max=rates["input"],
            discharge_max=rates["output"],
            energy_min=size * entry.number("minimum_state_of_charge", 0),
            charge_efficiency=entry.number("charge_efficiency", 1),
            discharge_efficiency=entry.number(
                "discharge_efficiency", entry.number("discharge_efficienty", 1)
            ),
            standing_loss=1 - entry.number("retention_rate_60min", 1),
            charge_cost=entry.number("charge_cost", 0),
            discharge_cost=entry.number("discharge_cost", 0),
            initial_level=size * initial,
            final_min=size * entry.number("end_state_of_charge", initial),
            bus=self.bus_of(entry),
        )
