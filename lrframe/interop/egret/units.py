"""An Egret thermal generator as a unit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from lrframe.interop.conventions import constant, unit_from_series
from lrframe.interop.egret.costs import running_costs, startup_steps
from lrframe.interop.egret.document import Document, is_set, labels_of
from lrframe.interop.json_document import Entry
from lrframe.model import Unit

DIGITS = 9


class Thermal:
    def __init__(self, document: Document, entry: Entry) -> None:
        self.document = document
        self.entry = entry
        self.low, self.high = document.series(entry, "p_min", 0), document.series(entry, "p_max")
        self.up, self.down = entry.number("ramp_up_60min"), entry.number("ramp_down_60min")
        self.min_up = entry.number("min_up_time", 0)
        self.min_down = entry.number("min_down_time", 0)
        self.status = entry.number("initial_status")
        for period, (low, high) in enumerate(zip(self.low, self.high, strict=True), 1):
            if low > high:
                raise entry.error("p_min", f"{low:g} is above p_max {high:g} in period {period}")

    def unit(self, name: str) -> Unit:
        document = self.document
        entry = self.entry
        statuses = self._statuses()
        power = None
        shutdown_limit = self._limit("shutdown_capacity", self.down)
        if self.status > 0:
            power = entry.number("initial_p_output")
            statuses[0] = self._first_status(statuses[0], power, shutdown_limit)
        elif entry.number("initial_p_output", 0):
            document.note(entry, "it starts off, so as in Egret initial_p_output is taken as 0")
        starts = startup_steps(document, entry, self.min_down)
        if self.status < 0 and len(starts) > 1 and not document.is_whole(self.status):
            document.note(
                entry, "the first start is priced by initial_status as given; Egret rounds it"
            )
        least = min((high for high in self.high if high > 0), default=0)
        if least < min(max(self.high), max(self.up, self.down) * document.hours):
            document.note(
                entry, "near a start or stop, Egret also caps its ramps by its changing p_max"
            )
        return unit_from_series(
            self.low,
            self.high,
            running_costs(document, entry, self.low, self.high),
            statuses,
            name=name,
            startup_costs=starts,
            shutdown_costs=((0.0, entry.number("shutdown_cost", 0)),),
            ramp_up=self.up,
            ramp_down=self.down,
            startup_limit=self._limit("startup_capacity", self.up),
            shutdown_limit=shutdown_limit,
            min_up=self.min_up,
            min_down=self.min_down,
            initial_hours=self.status,
            initial_power=power,
            bus=document.bus_of(entry),
            labels=labels_of(entry),
        )

    def with_limits_beyond_p_max(self, unit: Unit) -> Unit:
        """Such a start or stop limit bounds no output, but does bound awards that take ramp."""
        limits = {}
        for field, key, ramp in (
            ("startup_limit", "startup_capacity", self.up),
            ("shutdown_limit", "shutdown_capacity", self.down),
        ):
            if getattr(unit, field) == math.inf:
                levels = list(map(self._scaled, self._capacities(key, ramp), self.low))
                limits[field] = constant(self.document.source, levels, self.entry.place(key))
        return replace(unit, **limits)  # type: ignore[arg-type]

    def _capacities(self, key: str, ramp: float) -> Sequence[float]:
        if not self.entry.has(key):
            return [low + ramp / 2 for low in self.low]
        stated = self.document.series(self.entry, key)
        if any(capacity < low for capacity, low in zip(stated, self.low, strict=True)):
            raise self.entry.error(key, "it is below p_min; raise it")
        return stated

    def _scaled(self, capacity: float, low: float) -> float:
        """Egret scales the part above p_min by the period's length."""
        hours = self.document.hours
        return capacity if hours == 1 else max(round(low + (capacity - low) * hours, DIGITS), low)

    def _limit(self, key: str, ramp: float) -> float:
        scaled = map(self._scaled, self._capacities(key, ramp), self.low)
        levels = list(zip(scaled, self.high, strict=True))
        binding = next((level for level, high in levels if level < high), math.inf)
        # Where both are past p_max, one level serves as well as the other.
        reached = [binding if min(level, binding) >= high else level for level, high in levels]
        place = self.entry.place(key)
        if len(set(self.low)) > 1 and (self.document.hours != 1 or not self.entry.has(key)):
            place += " (which follows p_min)"
        return constant(self.document.source, reached, place)

    def _first_status(self, status: bool | None, power: float, limit: float) -> bool | None:
        """Egret has a shutdown limit of its own for the output before the horizon."""
        document = self.document
        entry = self.entry
        key = "initial_shutdown_capacity"
        if document.is_scaled and (entry.has(key) or entry.has("initial_p_min")):
            document.note(
                entry, f"initial_p_min and {key} are read in MW; Egret leaves them per unit"
            )
        low = self.low[0]
        usual = self._capacities("shutdown_capacity", self.down)[0]
        own = self._scaled(
            entry.number(key) if entry.has(key) else usual, entry.number("initial_p_min", low)
        )
        # Egret leaves its rule out when the first period's own limits could not bind.
        free = min(self._scaled(usual, low), self.high[0], low + self.down * document.hours)
        may_stop = power <= max(own, free)
        if status or self.status < self.min_up or may_stop == (power <= limit):
            return status
        if may_stop:
            document.source.refuse(
                key,
                f"{entry.where}: a wider shutdown limit before the first period",
                "applies the usual shutdown limit there too",
            )
            return status
        if status is False:
            raise entry.error("fixed_commitment", "initial_p_output is too high to stop at once")
        return True

    def _statuses(self) -> list[bool | None]:
        document = self.document
        entry = self.entry
        given = entry.get("fixed_commitment", None)
        values = (
            entry.child("fixed_commitment").items("values")
            if isinstance(given, dict)
            else [given] * document.periods
        )
        if len(values) != document.periods or any(value not in (None, 0, 1) for value in values):
            raise entry.error("fixed_commitment", "give 1, 0 or null for each period")
        if is_set(entry.get("must_run", None)) and not all(values):
            document.note(entry, "as in Egret, must_run has no effect; set fixed_commitment")
        is_on = self.status > 0
        owed = (self.min_up if is_on else self.min_down) - abs(self.status)
        if any(v == (not is_on) and t * document.hours < owed for t, v in enumerate(values)):
            document.note(
                entry, "fixed_commitment breaks its first minimum time; Egret would overrule it"
            )
        return [None if value is None else bool(value) for value in values]
