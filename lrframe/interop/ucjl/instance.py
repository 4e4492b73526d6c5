"""What every section of a UnitCommitment.jl file is read against."""

from __future__ import annotations

import math
from collections.abc import Container

from lrframe.formats.protocol import Source
from lrframe.interop.conventions import by_period, constant
from lrframe.interop.json_document import Entry
from lrframe.model.errors import suggest
from lrframe.model.series import Series
from lrframe.model.validation.size import check_size

VERSIONS = ("0.2", "0.3", "0.4", "0.5")
# What the tool charges per MW and step beyond a flow limit, unless the file says otherwise.
FLOW_PENALTY = 5000


class Instance:
    """One file: its parameters, and its values by period."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.root = Entry(source.json)
        self.root.skip("SOURCE", "LICENSE")
        self.parameters = given = self.root.child("Parameters")
        self.version = ".".join(given.text("Version", "0.2").split(".")[:2])
        if self.version not in VERSIONS:
            raise given.error("Version", f"lrframe reads formats {', '.join(VERSIONS)}, not this")
        self.is_05 = self.version == "0.5"
        self.minutes = given.count("Time step (min)", 60)
        self.hours = self.minutes / 60
        spans = {"Time horizon (min)": 1, "Time (h)": 60, "Time horizon (h)": 60}
        key = next((key for key in spans if given.has(key)), "Time horizon (h)")
        periods = given.number(key) * spans[key] / self.minutes
        if not (0 < periods < math.inf and math.isclose(periods, round(periods))):
            raise given.error(key, "it must be a whole number of time steps")
        self.periods = round(periods)
        self.buses = self.root.members("Buses")
        self.generators = self.root.members("Generators")
        self.priced_loads = self.root.members("Price-sensitive loads", {})
        self.virtuals = self.added_in_05("Virtual transactions")
        sections = self.buses, self.generators, self.priced_loads, self.virtuals
        check_size(sum(map(len, sections)), self.periods)
        line_section = "Branches" if self.is_05 else "Transmission lines"
        self.has_network = self.keeps(line_section, "network")
        self.lines = self.root.members(line_section) if self.has_network else {}
        self._differences: dict[str, list[str]] = {}
        self._taken = set(self.generators)

    def added_in_05(self, section: str) -> dict[str, Entry]:
        """In an older file the section stays unread, and so is refused."""
        return self.root.members(section, {}) if self.is_05 else {}

    def keeps(self, section: str, feature: str) -> bool:
        """Whether a section has entries that the user did not ask to drop."""
        return self.root.get(section, {}) != {} and not self.source.ignores(feature)

    def differs(self, name: str, how: str) -> None:
        """Record that a rule for this unit is not the tool's."""
        self._differences.setdefault(how, []).append(name)

    def own_name(self, name: str, kind: str, avoid: Container[str] = ()) -> str:
        """The tool's names need only differ within a section; a schedule's must all differ."""
        free_name = name
        while free_name in self._taken or free_name in avoid:
            free_name += f" ({kind})"
        if free_name != name:
            self.differs(name, f"another section has its name, so ' ({kind})' is added to it")
        self._taken.add(free_name)
        return free_name

    def note_differences(self) -> None:
        for how, (first, *others) in self._differences.items():
            more = f" and {len(others)} more" if others else ""
            self.source.notes.append(f"'{first}'{more}: {how}")

    def flags(self, entry: Entry, key: str, default: bool) -> tuple[bool, ...]:
        values = self.series(entry, key, default)
        if not {*values} <= {0, 1}:
            raise entry.error(key, "it must be true or false")
        return tuple(map(bool, values))

    def series(self, entry: Entry, key: str, default: object = ...) -> tuple[float, ...]:
        return entry.series(key, self.periods, default)

    def fixed(self, entry: Entry, key: str, default: object = ...) -> float:
        return constant(self.source, self.series(entry, key, default), entry.place(key))

    def by_period(self, entry: Entry, key: str, default: object = ..., per: float = 1) -> Series:
        return by_period(self.source, [value / per for value in self.series(entry, key, default)])

    def per_mwh(self, entry: Entry, key: str, default: object = ...) -> tuple[float, ...]:
        return tuple(value / self.hours for value in self.series(entry, key, default))

    def penalty(self, entry: Entry, key: str, default: float) -> float | None:
        """Per MWh. In format 0.5, a negative one makes its rule hard."""
        value = self.fixed(entry, key, default)
        return None if self.is_05 and value < 0 else value / self.hours

    def base_mva(self) -> float:
        if not 0 < (base := self.parameters.number("Base MVA")) < math.inf:
            raise self.parameters.error("Base MVA", "it must be a positive number")
        return base

    def bus_of(self, entry: Entry, key: str = "Bus") -> str | None:
        if (bus := entry.text(key)) not in self.buses:
            raise entry.error(key, f"there is no bus '{bus}'; {suggest(bus, self.buses)}")
        return bus if self.has_network else None
