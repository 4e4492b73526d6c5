"""A PyPSA network: the object, its CSV folder or its netCDF file, opened by PyPSA itself."""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from copy import deepcopy
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lrframe.formats.files import too_large
from lrframe.formats.foreign import buses_and_total, constant
from lrframe.formats.protocol import Reader, Source
from lrframe.formats.pypsa.assets import Asset, active_assets, check_names
from lrframe.formats.pypsa.generators import generator, older_rules, with_a_unit
from lrframe.formats.pypsa.resaved import as_exported
from lrframe.model import Case, InputError, Renewable, Tree, Unit, size
from lrframe.model.network import Bus, Line, Link, Network
from lrframe.model.storage import Storage
from lrframe.plugin.extras import require
from lrframe.tables.timestamps import parse_period, with_one_zone

MODELLED = {"Bus", "Generator", "Load", "Line", "Transformer", "Link", "StorageUnit", "Store"}
NO_DISPATCH = {"Carrier", "LineType", "TransformerType", "SubNetwork", "Shape", "ShuntImpedance"}


class PypsaReader(Reader):
    """A PyPSA network: the object, its CSV folder or its netCDF file."""

    name = "pypsa"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        if (path := source.path) is None:
            return any(kind.__module__.startswith("pypsa.") for kind in type(source.value).__mro__)
        has_tables = (path / "generators.csv").exists() or (path / "network.csv").exists()
        is_folder = has_tables and not (path / "units.csv").exists()
        return is_folder or source.starts_with(b"\x89HDF", b"CDF")

    @classmethod
    def read(cls, source: Source) -> Case:
        pypsa = require("pypsa", "pypsa", "Reading a PyPSA network")
        log = logging.getLogger("pypsa")
        level = log.level
        log.setLevel(logging.CRITICAL)
        try:
            # Otherwise PyPSA asks the internet for its latest version when it opens a file.
            offline = pypsa.option_context("general.allow_network_requests", False)
            with offline, warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return _Translation(source, _opened(pypsa, source)).case()
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            # PyPSA lets a table hold anything, such as text in a series of numbers.
            raise InputError(
                f"a value in it cannot be used ({type(error).__name__}: {error}); correct it"
            ) from None
        finally:
            log.setLevel(level)


def _opened(pypsa: Any, source: Source) -> Any:
    if (path := source.path) is None:
        if not isinstance(source.value, pypsa.Network):
            raise InputError("it is not a pypsa.Network; pass one network")
        # Working out its reactances changes it, and a solved model cannot be copied.
        return deepcopy(source.value, {id(getattr(source.value, "_model", None)): None})
    files = path.glob("*.csv") if path.is_dir() else [path]
    if sum(file.stat().st_size for file in files) > size.MOST_BYTES:
        raise too_large(path)
    network = pypsa.Network()
    with as_exported(path, source.notes) if path.is_dir() else nullcontext(path) as plain:
        try:
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(plain)
            version = _exported_by(plain)
        except Exception as error:  # Whatever pandas, xarray or PyPSA make of a damaged file.
            raise InputError(
                f"PyPSA cannot open it ({type(error).__name__}: {error}); export it again"
            ) from None
    source.notes += older_rules(version, network.components["Generator"].static)
    return network


def _exported_by(path: Path) -> str:
    """PyPSA's version, which the network forgets once it is opened; blank if it is not stated."""
    import pandas as pd
    import xarray

    if not path.is_dir():
        with xarray.open_dataset(path) as data:
            return str(data.attrs.get("network_pypsa_version", ""))
    if not (path / "network.csv").exists():
        return ""
    return str(pd.read_csv(path / "network.csv", dtype=str).iloc[0].get("pypsa_version", ""))


class _Translation:
    def __init__(self, source: Source, network: Any) -> None:
        self.source, self.network, self.periods = source, network, len(network.snapshots)
        if network.has_periods or network.has_scenarios:
            raise InputError("it has investment periods or scenarios; select one, and save that")
        check_names(network.components["Bus"])
        self.buses = network.components["Bus"].static
        if not len(self.buses) or not self.periods:
            raise InputError("it has no buses or no snapshots; add them, or export it again")
        size.check_size(self._count("Generator", "Bus"), self.periods)
        self.has_storage = self._count("StorageUnit", "Store") and not source.ignores("storage")
        is_grid = self._count("Bus", "Line", "Transformer", "Link") > 1
        self.has_network = is_grid and not source.ignores("network")
        used = ["objective", "stores"] if self.has_storage else ["objective"]
        weights = network.snapshot_weightings[used].to_numpy(float).ravel().tolist()
        if not all(0 < weight < math.inf for weight in weights):
            raise InputError("snapshot_weightings: each must be a positive number of hours")
        self.hours: float = constant(source, weights, f"snapshot_weightings ({', '.join(used)})")
        self._names: set[tuple[bool, str]] = set()

    def _count(self, *kinds: str) -> int:
        return sum(len(self.network.components[kind].static) for kind in kinds)

    def each(self, kind: str) -> Iterator[Asset]:
        return active_assets(self.source, self.network.components[kind])

    def bus_of(self, asset: Asset, key: str = "bus") -> Any:
        if (bus := asset.fixed(key)) not in self.buses.index:
            raise InputError(f"{asset.where}, {key}: there is no bus '{bus}'; add it")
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
        for table in self.network.components.values():
            if table.name not in MODELLED | NO_DISPATCH and len(table.static):
                self.source.refuse(table.list_name, f"the network has {table.list_name}")
        loads = {bus: np.zeros(self.periods) for bus in self.buses.index}
        for load in self.each("Load"):
            self.bus_of(load)
            loads[load.fixed("bus")] -= load.fixed("sign") * np.array(load.series("p_set"), float)
        buses, demand = buses_and_total(loads, self.periods)
        generators = with_a_unit(
            [generator(asset, self.bus_of(asset), self.hours) for asset in self.each("Generator")],
            buses[0].name if self.has_network else None,
            self.source.notes,
        )
        self._names.update((False, each.name) for each in generators)
        return Case(
            Tree.chain(self._labels()),
            demand,
            (0.0,) * self.periods,
            tuple(each for each in generators if isinstance(each, Unit)),
            tuple(each for each in generators if isinstance(each, Renewable)),
            period_minutes=60 * self.hours,
            network=self._grid(buses) if self.has_network else None,
            storage=tuple(self._storage()) if self.has_storage else (),
        )

    def _labels(self) -> list[Any]:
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

    def _grid(self, buses: tuple[Bus, ...]) -> Network:
        self.network.calculate_dependent_values()
        lines = [self._line(a, kind) for kind in ("Line", "Transformer") for a in self.each(kind)]
        return Network(buses, tuple(lines), tuple(map(self._link, self.each("Link"))))

    def _line(self, asset: Asset, kind: str) -> Line:
        one, other = self.bus_of(asset, "bus0"), self.bus_of(asset, "bus1")
        carrier = self.buses.at[one, "carrier"]
        if (carrier == "AC") != (self.buses.at[other, "carrier"] == "AC"):
            raise InputError(f"{asset.where}: only one of its buses is AC; use a link")
        limit = asset.fixed("s_nom") * asset.fixed("s_max_pu")
        angle, x = asset.fixed("v_ang_max", math.inf), asset.fixed("x_pu_eff")
        if angle < math.inf and x and (kind == "Transformer" or asset.fixed("carrier") == "AC"):
            limit = min(limit, math.radians(angle) / x)
        reactance = x if carrier == "AC" else asset.fixed("r_pu_eff")
        return Line(self.name_of(asset, kind), one, other, reactance, limit)

    def _link(self, asset: Asset) -> Link:
        nominal = asset.size("p_nom")
        return Link(
            self.name_of(asset, "Link"),
            self.bus_of(asset, "bus0"),
            self.bus_of(asset, "bus1"),
            p_max=nominal * asset.fixed("p_max_pu"),
            p_min=nominal * asset.fixed("p_min_pu"),
            efficiency=asset.fixed("efficiency"),
            cost=asset.fixed("marginal_cost"),
        )

    def _storage(self) -> Iterator[Storage]:
        for asset in self.each("StorageUnit"):
            # Only inflow can be spilt, and that is refused.
            asset.skip("spill_cost")
            nominal = asset.size("p_nom")
            yield Storage(
                self.name_of(asset, "StorageUnit"),
                energy_max=nominal * asset.fixed("max_hours"),
                charge_max=-nominal * asset.fixed("p_min_pu"),
                discharge_max=nominal * asset.fixed("p_max_pu"),
                charge_efficiency=asset.fixed("efficiency_store"),
                discharge_efficiency=asset.fixed("efficiency_dispatch"),
                **self._levels(asset, "state_of_charge_initial", "cyclic_state_of_charge"),
            )
        for asset in self.each("Store"):
            low, high = (asset.size("e_nom") * asset.fixed(k) for k in ("e_min_pu", "e_max_pu"))
            shared = self._levels(asset, "e_initial", "e_cyclic")
            # A store has no limit on power, and this one cannot bind.
            rate = max(high, shared["initial_level"]) / self.hours
            yield Storage(
                self.name_of(asset, "Store"),
                energy_max=high,
                energy_min=low,
                charge_max=rate,
                discharge_max=rate,
                charge_cost=-shared["discharge_cost"],
                **shared,
            )

    def _levels(self, asset: Asset, initial_key: str, cyclic_key: str) -> dict[str, Any]:
        lost, cyclic, initial = map(asset.fixed, ("standing_loss", cyclic_key, initial_key))
        if cyclic and initial:
            asset.note(f"its level is cyclic, so PyPSA does not apply {initial_key} either")
        return {
            "bus": self.bus_of(asset),
            "standing_loss": lost,
            "discharge_cost": asset.fixed("marginal_cost"),
            "cyclic": bool(cyclic),
            # PyPSA takes no standing loss from the initial level; lrframe does.
            "initial_level": 0.0 if cyclic or lost >= 1 else initial / (1 - lost) ** self.hours,
        }
