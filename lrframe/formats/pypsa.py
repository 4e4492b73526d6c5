"""A PyPSA network: the object, its CSV folder or its netCDF file, opened by PyPSA itself.

Its ramps and minimum times are per snapshot, and its limits are shares of the nominal power.
"""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from lrframe.extras import require
from lrframe.formats.files import too_large
from lrframe.formats.foreign import buses_and_total, constant, unit_from_series
from lrframe.model import Case, InputError, Polynomial, Renewable, Tree, Unit, size
from lrframe.model.network import Line, Link, Network
from lrframe.model.storage import Storage
from lrframe.model.tables.timestamps import parse_period, with_one_zone
from lrframe.reader import Reader, Source

# Inputs that do not bear on dispatch at fixed capacity. Any other that is not read must be default.
NO_BEARING = {
    *("name", "carrier", "type", "control", "q_set", "weight", "active", "build_year", "lifetime"),
    *("capital_cost", "overnight_cost", "discount_rate", "fom_cost", "length", "terrain_factor"),
    *(
        "efficiency",
        "r",
        "g",
        "b",
        "x",
        "num_parallel",
        "model",
        "tap_ratio",
        "tap_side",
        "tap_position",
    ),
    *("v_ang_min", "v_ang_max", "state_of_charge_initial_per_period", "e_initial_per_period"),
    *("cyclic_state_of_charge_per_period", "e_cyclic_per_period"),
    *(f"{size}_nom_{end}" for size in "pse" for end in ("min", "max")),
}
MODELLED = {"Bus", "Generator", "Load", "Line", "Transformer", "Link", "StorageUnit", "Store"}
NO_DISPATCH = {
    "Carrier",
    "LineType",
    "TransformerType",
    "SubNetwork",
    "Shape",
    "ShuntImpedance",
    "Network",
}


class PypsaReader(Reader):
    """A PyPSA network: the object, its CSV folder or its netCDF file."""

    name = "pypsa"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        if source.path is None:
            return any(kind.__module__.startswith("pypsa.") for kind in type(source.value).__mro__)
        is_folder = (source.path / "generators.csv").exists() and not (
            source.path / "units.csv"
        ).exists()
        return is_folder or source.starts_with(b"\x89HDF", b"CDF")

    @classmethod
    def read(cls, source: Source) -> Case:
        log = logging.getLogger("pypsa")
        level = log.level
        log.setLevel(logging.ERROR)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return _Translation(source, _opened(source)).case()
        finally:
            log.setLevel(level)


def _opened(source: Source) -> Any:
    pypsa = require("pypsa", "pypsa", "Reading a PyPSA network")
    if source.path is None:
        # Working out its reactances changes it, and a solved model cannot be copied.
        model, source.value._model = source.value._model, None  # type: ignore[attr-defined]
        try:
            return source.value.copy()  # type: ignore[attr-defined]
        finally:
            source.value._model = model  # type: ignore[attr-defined]
    files = source.path.glob("*.csv") if source.path.is_dir() else [source.path]
    if sum(file.stat().st_size for file in files) > size.MOST_BYTES:
        raise too_large(source.path)
    network = pypsa.Network()
    try:
        # Without this, PyPSA asks the internet for its latest version on every import of a file.
        with pypsa.option_context("general.allow_network_requests", False):
            (
                network.import_from_csv_folder
                if source.path.is_dir()
                else network.import_from_netcdf
            )(source.path)
    except Exception as error:  # Whatever pandas, xarray or PyPSA make of a damaged file.
        raise InputError(
            f"PyPSA cannot open it ({type(error).__name__}: {error}); export it again"
        ) from None
    return network


class _Asset:
    """One component. It remembers what was read, so that the rest can be held to its defaults."""

    def __init__(self, source: Source, table: Any, name: str, periods: int) -> None:
        self.source, self.table, self.name, self.periods = source, table, name, periods
        self.where, self._row, self._read = (
            f"{table.name} '{name}'",
            table.static.loc[name],
            set(NO_BEARING),
        )

    def series(self, key: str) -> list[Any]:
        self._read.add(key)
        frame = self.table.dynamic.get(key)
        if frame is not None and self.name in frame:
            return list(frame[self.name].tolist())
        value = self._row.get(key, math.nan)
        return [value.item() if isinstance(value, np.generic) else value] * self.periods

    def fixed(self, key: str, blank: Any = math.nan) -> Any:
        values = [blank if value != value else value for value in self.series(key)]
        return constant(self.source, values, f"{self.where}, {key}")

    def skip(self, *keys: str) -> None:
        self._read.update(keys)

    def finish(self) -> None:
        defaults = self.table.defaults
        for key in defaults.index[defaults["status"].str.startswith("Input")].difference(
            self._read
        ):
            default = defaults.loc[key, "default"]
            if any(
                value == value and value != default and value != "" for value in self.series(key)
            ):
                self.source.refuse(key, f"{self.where}: it sets {key}")


class _Translation:
    def __init__(self, source: Source, network: Any) -> None:
        self.source, self.network, self.periods = source, network, len(network.snapshots)
        if network.has_periods or network.has_scenarios:
            raise InputError("it has investment periods or scenarios; select one, and save that")
        size.check_size(len(network.generators) + len(network.buses), self.periods)
        weights = network.snapshot_weightings
        used = ["objective"] + ["stores"] * bool(len(network.storage_units) + len(network.stores))
        self.hours = float(
            constant(source, weights[used].to_numpy().ravel().tolist(), "snapshot_weightings")
        )
        self.has_network = len(network.buses) > 1 and not source.ignores("network")

    def each(self, kind: str) -> Iterator[_Asset]:
        table = self.network.components[kind]
        for name in table.static.index[table.static["active"].astype(bool)]:
            asset = _Asset(self.source, table, name, self.periods)
            yield asset
            asset.finish()

    def bus_of(self, asset: _Asset, key: str = "bus") -> Any:
        if (bus := asset.fixed(key)) not in self.network.buses.index:
            raise InputError(f"{asset.where}, {key}: there is no bus '{bus}'; add it")
        return bus if self.has_network else None

    def case(self) -> Case:
        for table in self.network.components.values():
            if table.name not in MODELLED | NO_DISPATCH and len(table.static):
                self.source.refuse(table.list_name, f"{table.list_name}: the network has some")
        loads = {bus: np.zeros(self.periods) for bus in self.network.buses.index}
        for load in self.each("Load"):
            self.bus_of(load)
            loads[load.fixed("bus")] -= load.fixed("sign") * np.array(load.series("p_set"), float)
        buses, demand = buses_and_total(loads, self.periods)
        generators = [self._generator(asset) for asset in self.each("Generator")]
        dropped = len(self.network.storage_units) + len(
            self.network.stores
        ) and self.source.ignores("storage")
        return Case(
            Tree.chain(self._labels()),
            demand,
            (0.0,) * self.periods,
            tuple(each for each in generators if isinstance(each, Unit)),
            tuple(each for each in generators if isinstance(each, Renewable)),
            period_minutes=60 * self.hours,
            network=Network(buses, *self._branches()) if self.has_network else None,
            storage=() if dropped else tuple(self._storage()),
        )

    def _labels(self) -> list[Any]:
        """The snapshots, if they are timestamps as far apart as their weight says."""
        stamps = [parse_period(s, False) for s in self.network.snapshots if isinstance(s, datetime)]
        steps = set(np.diff(stamps).tolist()) if len(stamps) > 1 else set()
        if stamps and steps <= {timedelta(hours=self.hours)}:
            return with_one_zone(stamps)
        if stamps:
            self.source.notes.append(
                f"each snapshot counts for its weight of {self.hours:g} h, so periods are numbered"
            )
        return list(range(1, self.periods + 1))

    def _generator(self, asset: _Asset) -> Unit | Renewable:
        nominal, hours, committable = asset.fixed("p_nom"), self.hours, asset.fixed("committable")
        low, high = (
            [nominal * share for share in asset.series(key)] for key in ("p_min_pu", "p_max_pu")
        )
        standby = asset.series("stand_by_cost") if committable else [0.0] * self.periods
        costs = list(
            map(
                Polynomial,
                standby,
                asset.series("marginal_cost"),
                asset.series("marginal_cost_quadratic"),
            )
        )
        up, down, start, stop = (
            nominal * asset.fixed(f"ramp_limit_{way}", math.inf) if nominal else math.inf
            for way in ("up", "down", "start_up", "shut_down")
        )
        was_on, before = asset.fixed("up_time_before") > 0, asset.fixed("p_init")
        fields = {
            "name": asset.name,
            "ramp_up": up / hours,
            "ramp_down": down / hours,
            "bus": self.bus_of(asset),
        }
        is_ramped = min(up, down) < math.inf
        if not committable:
            asset.skip(
                "stand_by_cost",
                "start_up_cost",
                "shut_down_cost",
                "min_up_time",
                "min_down_time",
                "down_time_before",
            )
            is_simple = not is_ramped and not any(cost.quadratic for cost in costs)
            is_profile = min(low) < 0 or (len(set(high)) > 1 and len(self.network.generators) > 1)
            if is_simple and is_profile:
                linear = tuple(cost.linear for cost in costs)
                return Renewable(asset.name, tuple(low), tuple(high), linear, fields["bus"])
            fields |= {
                "initial_hours": math.inf,
                "initial_power": before if before == before else None,
            }
            return unit_from_series(low, high, costs, [True] * self.periods, **fields)
        self._note_floors(asset, min(low), nominal, ((stop, down), (start, up)))
        off_hours = hours * asset.fixed("down_time_before") or math.inf
        return unit_from_series(
            low,
            high,
            costs,
            [False if a > b else None for a, b in zip(low, high, strict=True)],
            startup_costs=((0.0, asset.fixed("start_up_cost")),),
            shutdown_costs=((0.0, asset.fixed("shut_down_cost")),),
            startup_limit=start,
            shutdown_limit=stop,
            min_up=hours * asset.fixed("min_up_time"),
            min_down=hours * asset.fixed("min_down_time"),
            initial_hours=hours * asset.fixed("up_time_before") if was_on else -off_hours,
            initial_power=before if was_on and before == before else None,
            **fields,
        )

    def _note_floors(self, asset: _Asset, p_min: float, nominal: float, pairs: Any) -> None:
        if any(min(limit, nominal) - ramp > p_min + 1e-9 for limit, ramp in pairs):
            self.source.notes.append(
                f"{asset.where}: PyPSA's ramp rows also hold its output at a start above the shut-down "
                "limit less a ramp, and likewise at a stop; lrframe has no such floor, so its cost may be lower"
            )

    def _branches(self) -> tuple[tuple[Line, ...], tuple[Link, ...]]:
        self.network.calculate_dependent_values()
        lines, links = [], []
        for kind in ("Line", "Transformer"):
            for asset in self.each(kind):
                ends = self.bus_of(asset, "bus0"), self.bus_of(asset, "bus1")
                is_dc = self.network.buses.loc[ends[0], "carrier"] == "DC"
                shared = kind == "Transformer" and asset.name in self.network.lines.index
                reactance = asset.fixed("r_pu_eff" if is_dc else "x_pu_eff")
                limit = asset.fixed("s_nom") * asset.fixed("s_max_pu")
                lines.append(Line(asset.name + " (transformer)" * shared, *ends, reactance, limit))
        for asset in self.each("Link"):
            low, high = (
                asset.fixed("p_nom") * asset.fixed(key) for key in ("p_min_pu", "p_max_pu")
            )
            ends = self.bus_of(asset, "bus0"), self.bus_of(asset, "bus1")
            links.append(
                Link(
                    asset.name,
                    *ends,
                    high,
                    low,
                    asset.fixed("efficiency"),
                    asset.fixed("marginal_cost"),
                )
            )
        return tuple(lines), tuple(links)

    def _storage(self) -> Iterator[Storage]:
        for asset in self.each("StorageUnit"):
            nominal = asset.fixed("p_nom")
            yield Storage(
                energy_max=nominal * asset.fixed("max_hours"),
                charge_max=-nominal * asset.fixed("p_min_pu"),
                discharge_max=nominal * asset.fixed("p_max_pu"),
                charge_efficiency=asset.fixed("efficiency_store"),
                discharge_efficiency=asset.fixed("efficiency_dispatch"),
                **self._levels(asset, "state_of_charge_initial", "cyclic_state_of_charge"),
            )
        for asset in self.each("Store"):
            low, high = (
                asset.fixed("e_nom") * asset.fixed(key) for key in ("e_min_pu", "e_max_pu")
            )
            shared = self._levels(asset, "e_initial", "e_cyclic")
            rate = max(high, shared["initial_level"]) / self.hours
            yield Storage(
                energy_max=high,
                energy_min=low,
                charge_max=rate,
                discharge_max=rate,
                charge_cost=-shared["discharge_cost"],
                **shared,
            )

    def _levels(self, asset: _Asset, initial_key: str, cyclic_key: str) -> dict[str, Any]:
        lost, cyclic, initial = (
            asset.fixed(key) for key in ("standing_loss", cyclic_key, initial_key)
        )
        return {
            "name": asset.name,
            "bus": self.bus_of(asset),
            "standing_loss": lost,
            "discharge_cost": asset.fixed("marginal_cost"),
            "cyclic": bool(cyclic),
            # PyPSA takes no standing loss from the initial level; lrframe does.
            "initial_level": 0.0 if cyclic or lost >= 1 else initial / (1 - lost) ** self.hours,
        }
