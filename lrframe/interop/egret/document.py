"""The elements of an Egret document: their keys, their series, and the notes made on them."""

from __future__ import annotations

import difflib
import math
from collections import defaultdict
from typing import Any

import numpy as np

from lrframe.formats.protocol import Source
from lrframe.interop.conventions import by_period, constant
from lrframe.interop.json_document import REQUIRED, Entry
from lrframe.model.errors import InputError, suggest
from lrframe.model.labels import as_labels
from lrframe.model.series import Series
from lrframe.model.validation.size import check_size

DEEPEST = 50
UNMODELLED = {"branch": "planned_outage", "dc_branch": "planned_outage"}
READ = {
    "system": """time_keys time_period_length_minutes baseMVA reserve_requirement
        load_mismatch_cost reserve_shortfall_cost transmission_flow_violation_cost
        contingency_flow_violation_cost spinning_reserve_requirement
        non_spinning_reserve_requirement supplemental_reserve_requirement regulation_up_requirement
        regulation_down_requirement flexible_ramp_up_requirement flexible_ramp_down_requirement
        reserve_ramping_constraints regulation_penalty_price spinning_reserve_penalty_price
        non_spinning_reserve_penalty_price supplemental_reserve_penalty_price
        flexible_ramp_penalty_price""",
    "elements": """bus load generator branch dc_branch contingency storage interface shunt zone
        area fuel_supply security_constraint""",
    "generator": """in_service generator_type bus p_min p_max p_cost p_fuel fuel_cost must_run
        non_fuel_no_load_cost startup_cost startup_fuel non_fuel_startup_cost shutdown_cost
        ramp_up_60min ramp_down_60min startup_capacity shutdown_capacity min_up_time min_down_time
        initial_status initial_p_output initial_p_min initial_shutdown_capacity fixed_commitment
        agc_capable p_min_agc p_max_agc ramp_agc agc_marginal_cost agc_fixed_cost fixed_regulation
        spinning_capacity spinning_cost fast_start non_spinning_capacity non_spinning_cost
        supplemental_start supplemental_spinning_capacity supplemental_non_spinning_capacity
        supplemental_cost startup_curve shutdown_curve future_status fuel_supply aux_fuel_capable
        aux_fuel_cost aux_fuel_supply aux_fuel_blending aux_fuel_online_switching
        aux_fuel_supply_initial""",
    "fuel_supply": "in_service fuel_supply_type fuel_available",
    "interface": "in_service lines line_orientation minimum_limit maximum_limit violation_penalty",
    "security_constraint": """in_service security_constraint_type coefs lower_bound upper_bound
        violation_penalty""",
    "load": "in_service bus p_load p_price",
    "branch": """in_service from_bus to_bus reactance branch_type transformer_tap_ratio
        transformer_phase_shift rating_long_term rating_emergency violation_penalty""",
    "dc_branch": "in_service from_bus to_bus rating_long_term",
    "contingency": "in_service branch_contingency violation_penalty",
    "storage": """in_service bus energy_capacity max_charge_rate max_discharge_rate charge_cost
        discharge_cost ramp_up_input_60min ramp_down_input_60min ramp_up_output_60min
        ramp_down_output_60min initial_state_of_charge minimum_state_of_charge end_state_of_charge
        charge_efficiency discharge_efficiency discharge_efficienty retention_rate_60min
        min_charge_rate min_discharge_rate initial_charge_rate initial_discharge_rate""",
}
# Egret's own labels, results and reactive quantities, many of them a letter from a key we read.
NO_BEARING = """name id reference_bus reference_bus_angle total_cost
    q_min q_max q_cost q_load q_price q_load_mismatch_cost initial_q_output ramp_q resistance
    charging_susceptance rating_short_term pg qg pf qf pt qt commitment commitment_cost
    production_cost headroom reserve_supplied reserve_shortfall reserve_price p_load_shed p_charge
    p_discharge state_of_charge operational_cost"""
# These are near to keys that are read, but are no misspellings.
DEPENDENT = "aux_fuel interface_flow_violation_cost"
LABELS = "fuel", "unit_type", "category", "area", "zone", "owner"
UNLIMITED = ("ramp_", "rating_", "startup_capacity", "shutdown_capacity")
ROUNDING_HOURS = 1e-9


def plain(value: Any, depth: int = 0) -> Any:
    """A Python object as JSON would hold it: with lists for tuples, and text for keys."""
    if depth > DEEPEST:
        raise InputError("it is nested too deeply, or holds itself")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    return value


def is_set(value: Any) -> bool:
    if isinstance(value, dict) and isinstance(value.get("values"), list):
        return any(value["values"])
    return bool(value)


def labels_of(entry: Entry) -> dict[str, str]:
    given = {key: entry.value.get(key) for key in LABELS}
    return as_labels(
        {key: value for key, value in given.items() if not isinstance(value, dict | list)}
    )


class Element(Entry):
    def as_number(self, key: str, value: Any) -> float:
        number = super().as_number(key, value)
        if math.isinf(number) and (number < 0 or not key.startswith(UNLIMITED)):
            raise self.error(key, f"{number} must be a finite number")
        return number

    def as_series(self, key: str, value: Any, length: int) -> tuple[float, ...]:
        if isinstance(value, dict):
            if value.get("data_type") != "time_series":
                raise self.error(key, "give a number, or an object of data_type time_series")
            value = Entry(value, self.place(key)).items("values")
        return super().as_series(key, value, length)


class Document:
    """What every part of the reader needs: the horizon, the buses, and somewhere for notes."""

    def __init__(self, source: Source, data: dict[str, Any]) -> None:
        self.source = source
        root = Element(data)
        self.system = root.child("system")
        self.elements = root.child("elements")
        self._notes: dict[str, dict[str, None]] = defaultdict(dict)
        self._unread: dict[str, None] = {}
        self._verdicts: dict[tuple[str, str], list[str]] = {}
        self._taken: set[str] = set()
        #: By kind and name in the document, an element's name in the case.
        self.names: dict[tuple[str, str], str] = {}
        self._check_keys("system", self.system)
        self._check_keys("elements", self.elements)
        self.periods = len(self.system.items("time_keys"))
        if not self.periods:
            raise self.system.error("time_keys", "there are none; give one for each period")
        self.minutes = self.system.count("time_period_length_minutes", 60)
        self.hours = self.minutes / 60
        self.buses = self.each("bus")
        self.is_scaled = self.system.number("baseMVA", 1) != 1
        has_branches = self.elements.get("branch", None) or self.elements.get("dc_branch", None)
        self.is_grid = bool(has_branches or len(self.buses) > 1)
        self.has_network = self.is_grid and not source.ignores("network")

    def each(self, kind: str) -> dict[str, Entry]:
        """The elements of a kind that are in service."""
        members = self.elements.members(kind, {})
        found = {}
        check_size(len(members), self.periods)
        for name, entry in members.items():
            if entry.value.get("in_service", True) is None:
                self.note(entry, "in_service is null, which Egret takes as out of service")
            elif entry.flag("in_service", True):
                found[name] = entry
                self._check_keys(kind, entry)
                for key in UNMODELLED.get(kind, "").split():
                    if is_set(entry.get(key, None)):
                        self.source.refuse(key, f"{entry.where}: it has {key}")
        return found

    def _check_keys(self, kind: str, entry: Entry) -> None:
        """Egret keeps whatever a user adds, so a strange key is noted rather than refused."""
        if kind not in READ:
            return
        for key in entry.value:
            if (kind, key) not in self._verdicts:
                self._verdicts[kind, key] = self._resembled(kind, key)
            for nearest in self._verdicts[kind, key]:
                self.note(entry, f"'{key}' is not read; did you mean '{nearest}'?")

    def _resembled(self, kind: str, key: str) -> list[str]:
        known = f"{READ[kind]} {UNMODELLED.get(kind, '')}".split()
        if key in (*known, *NO_BEARING.split(), *LABELS):
            return []
        by_lower = {name.lower(): name for name in known if name != "discharge_efficienty"}
        nearest = difflib.get_close_matches(key.lower(), by_lower, n=1, cutoff=0.8)
        if nearest and key not in DEPENDENT.split():
            return [by_lower[nearest[0]]]
        self._unread[key] = None
        return []

    def note(self, entry: Entry, text: str) -> None:
        self._notes[text][entry.where] = None

    def notes(self) -> list[str]:
        """Each note once, however many elements it concerns."""
        notes = []
        for text, places in self._notes.items():
            others = f" and {len(places) - 1} more" if len(places) > 1 else ""
            notes.append(f"{next(iter(places))}{others}: {text}")
        if self._unread:
            notes.append(f"keys with no effect on the case: {', '.join(self._unread)}")
        return notes

    def own_name(self, entry: Entry, kind: str, name: str) -> str:
        """Egret's names need only differ within a kind; a schedule's must all differ."""
        free_name = f"{name} ({kind})" if name in self._taken else name
        if free_name != name:
            self.note(entry, f"another element has its name, so ' ({kind})' is added to it")
        self._taken.add(free_name)
        self.names[kind, name] = free_name
        return free_name

    def series(self, entry: Entry, key: str, default: Any = REQUIRED) -> tuple[float, ...]:
        return entry.series(key, self.periods, default)

    def fixed(self, entry: Entry, key: str, default: Any = REQUIRED) -> float:
        return constant(self.source, self.series(entry, key, default), entry.place(key))

    def by_period(self, entry: Entry, key: str, default: Any = REQUIRED) -> Series:
        return by_period(self.source, self.series(entry, key, default))

    def is_whole(self, hours: float) -> bool:
        """Whether a duration is a whole number of periods."""
        return abs(math.remainder(hours, self.hours)) < ROUNDING_HOURS

    def known_bus(self, entry: Entry, key: str, bus: str) -> str:
        if bus not in self.buses:
            raise entry.error(key, f"there is no bus '{bus}'; {suggest(bus, self.buses)}")
        return bus

    def bus_of(self, entry: Entry, key: str = "bus") -> str | None:
        if self.has_network:
            return self.known_bus(entry, key, entry.text(key))
        if entry.has(key) and not self.is_grid:
            self.known_bus(entry, key, entry.text(key))
        return None
