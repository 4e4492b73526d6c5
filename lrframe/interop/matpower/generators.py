"""Generators and dispatchable loads."""

from __future__ import annotations

import math

from lrframe.formats.protocol import Source
from lrframe.interop.matpower.costs import Costs, counted_from, price_of, read_costs
from lrframe.interop.matpower.grid import Grid
from lrframe.interop.matpower.matrices import Entry, Matrices
from lrframe.model import InputError, Renewable, Unit
from lrframe.model.labels import Labels, as_labels, label_text
from lrframe.operations.edits.unit_changes import with_curves_extended

RAMPS_PER_HOUR = 2


class Generators:
    def __init__(
        self, matrices: Matrices, grid: Grid, source: Source, nodes: int, *, commits: bool
    ) -> None:
        """Unless it `commits` them, all that are in service run, as in an optimal power flow."""
        self._source = source
        self._nodes = nodes
        self._commits = commits
        self.units: list[Unit] = []
        self.renewables: list[Renewable] = []
        entries = matrices.records("gen")
        rows = self._cost_rows(matrices, len(entries))
        names = _names(matrices.texts("gen_name", len(entries)))
        fuels = matrices.texts("genfuel", len(entries))
        types = matrices.texts("gentype", len(entries))
        for entry in grid.in_service(entries, "GEN_STATUS", "GEN_BUS"):
            at = entry.number - 1
            costs = read_costs(rows[at], f"mpc.gencost, row {entry.number}") if rows else Costs()
            self._add(
                entry, names[at], costs, as_labels({"fuel": fuels[at], "unit_type": types[at]})
            )

    def _cost_rows(self, matrices: Matrices, count: int) -> list[list[float]]:
        rows = matrices.matrix("gencost")
        if rows is None and self._source.ignores("gencost"):
            return []
        if rows is None:
            raise InputError(
                "mpc.gencost: it is missing, as in a case for power flow alone; add it, or pass "
                "--ignore gencost, which makes all output free"
            )
        # A second row for each generator prices reactive power.
        if len(rows) not in (count, 2 * count):
            raise InputError(
                f"mpc.gencost: it has {len(rows)} rows for {count} generators; give one for each"
            )
        return list(rows.tolist())

    def _add(self, entry: Entry, name: str, costs: Costs, labels: Labels) -> None:
        low, high = entry["PMIN"], entry["PMAX"]
        if low > high:
            raise InputError(f"{entry.where}, PMIN: {low:g} is above PMAX {high:g}; lower it")
        bus = label_text(entry["GEN_BUS"])
        if low >= 0:
            ramp = RAMPS_PER_HOUR * entry["RAMP_30"] or math.inf
            unit = Unit(
                name,
                high,
                low,
                costs.running,
                startup_costs=((0.0, costs.startup),),
                shutdown_costs=((0.0, costs.shutdown),),
                ramp_up=ramp,
                ramp_down=ramp,
                must_run=not self._commits,
                initial_hours=math.inf,
                bus=bus,
                labels=labels,
            )
            self.units.append(with_curves_extended(unit))
        elif (price := price_of(costs.running)) is not None:
            self._add_renewable(name, low, high, price, bus, labels)
        elif low == -math.inf:
            raise InputError(
                f"{entry.where}, PMIN: with its cost, it must be finite; give a number"
            )
        else:
            # A unit's output cannot be negative, so it counts from PMIN.
            unit = Unit(
                name,
                high - low,
                0,
                counted_from(costs.running, low),
                must_run=True,
                provides_reserve=False,
                initial_hours=math.inf,
                bus=bus,
                labels=labels,
            )
            self.units.append(with_curves_extended(unit))
            self._add_renewable(f"{name} (PMIN)", low, low, 0.0, bus, labels)
            self._source.notes.append(
                f"{entry.where}: it can consume, and its cost is not proportional, so its output "
                f"is the sum of '{name}' and the fixed '{name} (PMIN)'"
            )

    def _add_renewable(
        self, name: str, low: float, high: float, price: float, bus: str, labels: Labels
    ) -> None:
        nodes = self._nodes
        self.renewables.append(
            Renewable(name, (low,) * nodes, (high,) * nodes, (price,) * nodes, bus, labels)
        )


def _names(given: list[str]) -> list[str]:
    """The file's own, if each generator has one to itself; else by its row."""
    if all(given) and len(set(given)) == len(given):
        return given
    return [f"gen{number}" for number in range(1, len(given) + 1)]
