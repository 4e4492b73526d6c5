"""A PyPSA network that is open, as a Case."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from lrframe.formats.protocol import Source
from lrframe.interop.conventions import buses_and_total, by_period
from lrframe.interop.pypsa.angles import within_angle
from lrframe.interop.pypsa.assets import Asset, active_assets, labels_of
from lrframe.interop.pypsa.budgets import Budgets
from lrframe.interop.pypsa.fuels import Intakes
from lrframe.interop.pypsa.generators import generator, with_a_unit
from lrframe.interop.pypsa.impedances import work_out_impedances
from lrframe.interop.pypsa.links import link
from lrframe.interop.pypsa.names import check_names
from lrframe.interop.pypsa.places import Places
from lrframe.interop.pypsa.storage import set_powers, storage_unit, store
from lrframe.interop.pypsa.weightings import weighting_of
from lrframe.model import Case, Constraint, InputError, Renewable, Tree, Unit
from lrframe.model.errors import suggest
from lrframe.model.network import Bus, Line, Link, Network
from lrframe.model.series import compact
from lrframe.model.storage import Storage
from lrframe.model.validation import size
from lrframe.tables.parsing.timestamps import parse_period, with_one_zone

MODELLED = {
    "Bus",
    "Generator",
    "Load",
    "Line",
    "Transformer",
    "Link",
    "StorageUnit",
    "Store",
    "GlobalConstraint",
}
NO_DISPATCH = {"Carrier", "LineType", "TransformerType", "SubNetwork", "Shape", "ShuntImpedance"}
HAS_PERIODS = "it has investment periods; select one, and save that"


class Translation:
    def __init__(self, source: Source, network: Any, places: Places) -> None:
        self.source = source
        self.network = network
        self.periods = len(network.snapshots)
        if network.has_periods:
            raise InputError(HAS_PERIODS)
        self.places = places
        check_names(source, network.components["Bus"], places)
        self.buses = network.components["Bus"].static
        if not len(self.buses) or not self.periods:
            raise InputError("it has no buses or no snapshots; add them, or export it again")
        size.check_size(self._count("Generator", "Bus"), self.periods)
        self.has_storage = bool(self._count("StorageUnit", "Store")) and not source.ignores(
            "storage"
        )
        is_grid = self._count("Bus", "Line", "Transformer", "Link") > 1
        self.has_network = is_grid and not source.ignores("network")
        weighting = weighting_of(source, network, has_storage=self.has_storage)
        self.hours = weighting.hours
        self.weights = weighting.weights
        self._free = weighting.free
        self._names: set[tuple[bool, str]] = set()
        if "expansion" in source.ignore and not network.is_solved:
            raise InputError(
                "--ignore expansion takes the optimised capacities, and this network has none; "
                "optimise it first, or pass --ignore p_nom_extendable"
            )
        work_out_impedances(source, network, places)
        self.budgets = Budgets(source, network, self.hours * np.array(self.weights), places)
        self.intakes = Intakes(source, network, places, weighting.uncounted)

    def _count(self, *kinds: str) -> int:
        return sum(len(self.network.components[kind].static) for kind in kinds)

    def each(self, kind: str) -> Iterator[Asset]:
        check_names(self.source, self.network.components[kind], self.places)
        return active_assets(self.source, self.network.components[kind], self.places, self._free)

    def bus_of(self, asset: Asset, key: str = "bus") -> Any:
        if (bus := asset.fixed(key)) not in self.buses.index:
            remedy = suggest(str(bus), self.buses.index)
            raise InputError(
                f"{asset.where}, {key}: there is no bus '{bus}' ({remedy}); correct or add it"
            )
        return bus if self.has_network else None

    def name_of(self, asset: Asset, kind: str) -> str:
        """PyPSA keeps names apart by kind; lrframe only keeps those of lines apart."""
        key = kind in ("Line", "Transformer"), asset.name
        if key not in self._names:
            self._names.add(key)
            return asset.name
        asset.note(f"its name is taken, so it is called '{asset.name} ({kind})'")
        return f"{asset.name} ({kind})"

    def case(self) -> Case:
        """Without its fuels, which `intakes` has afterwards."""
        for table in self.network.components.values():
            if table.name not in MODELLED | NO_DISPATCH and len(table.static):
                self.source.refuse(table.list_name, f"the network has {table.list_name}")
        loads = {bus: np.zeros(self.periods) for bus in self.buses.index}
        for load in self.each("Load"):
            self.bus_of(load)
            loads[load.fixed("bus")] -= load.fixed("sign") * np.array(load.series("p_set"), float)
        labels = labels_of(self.network.components["Bus"])
        buses, demand = buses_and_total(loads, self.periods, lambda bus: labels.get(bus, {}))
        generators = with_a_unit(
            list(self._generators()), buses[0].name if self.has_network else None, self.source.notes
        )
        self._names.update((False, each.name) for each in generators)
        network, angle_limits = self._grid(buses) if self.has_network else (None, [])
        stored = list(self._storage()) if self.has_storage else []
        set_points = (constraint for _, constraints in stored for constraint in constraints)
        return Case(
            replace(Tree.chain(self._periods()), weights=self.weights),
            demand,
            (0.0,) * self.periods,
            tuple(each for each in generators if isinstance(each, Unit)),
            tuple(each for each in generators if isinstance(each, Renewable)),
            period_minutes=60 * self.hours,
            network=network,
            storage=tuple(each for each, _ in stored),
            constraints=(*self.budgets.constraints(), *set_points, *angle_limits),
        )

    def _generators(self) -> Iterator[Unit | Renewable]:
        for asset in self.each("Generator"):
            part = generator(asset, self.bus_of(asset), self.hours, self.weights)
            yield replace(part, labels=asset.labels)
            self.budgets.add_generator(asset)
            self.intakes.add_generator(asset)

    def _periods(self) -> list[Any]:
        """The snapshots, if they count up, or are timestamps as far apart as their weight says."""
        given = self.network.snapshots.tolist()
        if all(isinstance(label, datetime) for label in given):
            stamps: list[Any] = [parse_period(label, False) for label in given]
            if all(b - a == timedelta(hours=self.hours) for a, b in pairwise(stamps)):
                return with_one_zone(stamps)
        elif isinstance(given[0], int) and given == list(range(given[0], given[0] + len(given))):
            return list(given)
        if given != ["now"]:
            self.source.notes.append(
                f"each snapshot counts for its weight of {self.hours:g} h, whatever its label, so "
                "periods are numbered from 1"
            )
        return list(range(1, self.periods + 1))

    def _grid(self, buses: tuple[Bus, ...]) -> tuple[Network, list[Constraint]]:
        read = [self._line(a, kind) for kind in ("Line", "Transformer") for a in self.each(kind)]
        lines = [line for line, _ in read]
        angle_limits = [c for _, constraints in read for c in constraints]
        links = list(map(self._link, self.each("Link")))
        for at in reversed(Network(buses, tuple(lines)).couplers_in_loops()):
            # The others hold its ends at one angle, so its flow is free within its limit.
            line = lines.pop(at)
            backwards = compact(-np.ravel(line.limit))
            links.append(
                Link(f"{line.name} (line)", line.from_bus, line.to_bus, line.limit, backwards)
            )
            self.source.notes.append(
                f"line '{line.name}' closes a loop with no reactance, so it is a link"
            )
        network = Network(buses, tuple(lines), tuple(links))
        if network.phase_shifts.any():
            network = replace(network, base_mva=1.0)
        return network, angle_limits

    def _line(self, asset: Asset, kind: str) -> tuple[Line, list[Constraint]]:
        one, other = self.bus_of(asset, "bus0"), self.bus_of(asset, "bus1")
        carrier = self.buses.at[one, "carrier"]
        if (carrier == "AC") != (self.buses.at[other, "carrier"] == "AC"):
            raise InputError(f"{asset.where}: only one of its buses is AC; use a link")
        limit = asset.by_period("s_max_pu", asset.size("s_nom"))
        reactance = asset.fixed("x_pu_eff" if carrier == "AC" else "r_pu_eff")
        if not math.isfinite(reactance):
            base = "s_nom" if kind == "Transformer" else f"the v_nom of bus '{one}'"
            raise InputError(f"{asset.where}, x: it must be finite, and {base} above 0; set both")
        note = (
            f"buses of carrier '{carrier}' are not AC, so as in PyPSA their flows follow r, not x"
        )
        if carrier not in ("AC", "DC") and note not in self.source.notes:
            self.source.notes.append(note)
        shift = (
            by_period(self.source, asset.optional("phase_shift")) if kind == "Transformer" else 0.0
        )
        line = Line(
            self.name_of(asset, kind),
            one,
            other,
            reactance,
            limit,
            phase_shift=shift,
            labels=asset.labels,
        )
        is_ac = kind == "Transformer" or asset.fixed("carrier") == "AC"
        return within_angle(asset, line, applies=is_ac)

    def _link(self, asset: Asset) -> Link:
        ends = self.bus_of(asset, "bus0"), self.bus_of(asset, "bus1")
        return link(asset, self.name_of(asset, "Link"), ends, self.hours, self.weights)

    def _storage(self) -> Iterator[tuple[Storage, list[Constraint]]]:
        for kind, read in (("StorageUnit", storage_unit), ("Store", store)):
            for asset in self.each(kind):
                storage = read(asset, self.name_of(asset, kind), self.bus_of(asset), self.hours)
                self.budgets.add_storage(asset, kind, storage.name)
                self.intakes.add_storage(asset, kind, storage.name)
                yield replace(storage, labels=asset.labels), list(set_powers(asset, storage.name))
