"""A PyPSA network's components, one at a time, with every input either read or refused."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lrframe.formats.protocol import Source
from lrframe.interop.conventions import by_period, constant
from lrframe.interop.pypsa.places import Places
from lrframe.interop.pypsa.weightings import WEIGHTED_COSTS
from lrframe.model import InputError
from lrframe.model.labels import as_labels
from lrframe.model.series import Series, compact, expand

# Inputs that bear on dispatch at fixed capacity only through a reactance, or not at all.
NO_BEARING = {
    *("name", "carrier", "type", "control", "q_set", "weight", "active", "build_year", "lifetime"),
    *("capital_cost", "overnight_cost", "discount_rate", "fom_cost", "length", "terrain_factor"),
    *("r", "g", "b", "x", "num_parallel", "model", "tap_ratio", "tap_side", "tap_position"),
    *("state_of_charge_initial_per_period", "e_initial_per_period"),
    *("cyclic_state_of_charge_per_period", "e_cyclic_per_period"),
    *(f"{size}_nom_{end}" for size in "pse" for end in ("min", "max", "set")),
}
_EFFECTS = {
    **{
        f"{size}_nom_extendable": f"fixes its capacity at {size}_nom; or --ignore expansion, "
        f"which fixes it at the optimised {size}_nom_opt"
        for size in "pse"
    },
    "sign": "takes its values in MW, with the usual sign, whatever unit they were meant in",
}


def times(factor: float, values: Iterable[float]) -> list[float]:
    """Nothing of an infinite capacity is nothing."""
    return [factor * value if factor and value else 0.0 for value in values]


class Asset:
    """One component. It remembers what was read, so that the rest can be held to its defaults."""

    def __init__(
        self, source: Source, table: Any, name: str, inputs: dict[str, Any], places: Places
    ) -> None:
        self.source = source
        self.name = name
        self.where = places.of(table.name, name)
        self._places = places
        self._has_capacity = True
        self.labels: dict[str, str] = {}
        #: The periods in which running costs nothing.
        self.free = frozenset[int]()
        self._table = table
        self._inputs = inputs
        self._periods = len(table.snapshots)
        self._row = table.static.loc[name]
        self._read = set[str]()
        self._skipped = set(NO_BEARING)

    def series(self, key: str) -> list[Any]:
        """A blank is refused where it cannot mean "none"; PyPSA would drop the term or the row."""
        values = self._values(key)
        default = self._inputs.get(key)
        if (
            self._has_capacity
            and default == default
            and self.name in self._table.dynamic.get(key, ())
        ):
            for at in np.flatnonzero(np.isnan(np.array(values, float)))[:1].tolist():
                place = self._places.of_series(self._table.name, key, at)
                where = f"{place} ('{self.name}')" if place else self.where
                raise InputError(
                    f"{where}, {key}: it is blank in snapshot {self.snapshot(at)}; fill it in"
                )
        if self.free and key in WEIGHTED_COSTS:
            return [0.0 if at in self.free else value for at, value in enumerate(values)]
        return values

    def snapshot(self, at: int) -> Any:
        return self._table.snapshots[at]

    def _values(self, key: str) -> list[Any]:
        self._read.add(key)
        frame = self._table.dynamic.get(key)
        if frame is not None and self.name in frame:
            return list(self._by_snapshot(key, frame[self.name]).tolist())
        value = self._row.get(key, math.nan)
        return [value.item() if isinstance(value, np.generic) else value] * self._periods

    def _by_snapshot(self, key: str, series: Any) -> Any:
        """By label, as PyPSA takes it: a frame may be longer, or in any order."""
        snapshots = self._table.snapshots
        if series.index.equals(snapshots):
            return series
        repeated = series.index[series.index.duplicated()].intersection(snapshots)
        missing = snapshots.difference(series.index)
        default = self._inputs.get(key)
        if len(repeated):
            raise InputError(f"{self.where}, {key}: snapshot {repeated[0]} stands twice; keep one")
        # Where the default is no value, a missing snapshot is just that.
        if len(missing) and default == default:
            raise InputError(
                f"{self.where}, {key}: its series has no snapshot {missing[0]}; index it as the "
                "network's snapshots are"
            )
        return series[~series.index.duplicated()].reindex(snapshots)

    def fixed(self, key: str, blank: Any = math.nan) -> Any:
        values = [blank if value != value else value for value in self.series(key)]
        return constant(self.source, values, f"{self.where}, {key}")

    def by_period(self, key: str, factor: float = 1) -> Series:
        return by_period(self.source, times(factor, self.series(key)))

    def optional(self, key: str) -> list[Any]:
        """The series; or the default, if the user asked to drop it."""
        if self.is_set(key) and self.source.ignores(key):
            return [self._inputs[key]] * self._periods
        return self.series(key)

    def size(self, key: str) -> float:
        """A nominal capacity: on request the optimised one, if it is extendable."""
        if self._row[f"{key}_extendable"] and self.source.ignores("expansion"):
            self.skip(key, f"{key}_extendable", f"{key}_mod")
            key = f"{key}_opt"
        if not (value := self.fixed(key)) >= -1e-6 * key.endswith("_opt"):
            raise InputError(f"{self.where}, {key}: {value:g} must be a number, 0 or more")
        self._has_capacity = value > 0
        return max(float(value), 0.0)

    def scale(self, *, may_reverse: bool = False) -> float:
        """The MW that one unit of its power gives to the bus."""
        sign = self.optional("sign")[0] if "sign" in self._inputs else 1.0
        if not (0 < sign < math.inf or (may_reverse and -math.inf < sign < 0)):
            self.source.refuse(
                "sign", f"{self.where}: with a sign of {sign:g} it is a load", _EFFECTS["sign"]
            )
        return float(sign)

    def is_set(self, key: str) -> bool:
        default = self._inputs.get(key)
        return any(value == value and value not in (default, "") for value in self._values(key))

    def note(self, text: str) -> None:
        self.source.notes.append(f"{self.where}: {text}")

    def skip(self, *keys: str) -> None:
        self._skipped.update(keys)

    def is_piecewise(self, key: str) -> bool:
        curves = getattr(self._table, "piecewise", {}).get(key)
        return curves is not None and self.name in curves.columns.get_level_values(0)

    def finish(self) -> None:
        for key in getattr(self._table, "piecewise", {}):
            if key not in self._skipped and self.is_piecewise(key):
                self.source.refuse(
                    "piecewise",
                    f"{self.where}: its {key} is piecewise",
                    f"uses the plain {key} in its place",
                )
        for key in sorted(self._inputs.keys() - self._read - self._skipped):
            if self.is_set(key):
                default = self._inputs[key]
                effect = f"takes {key} as {'unset' if default != default else repr(default)}"
                self.source.refuse(key, f"{self.where}: it sets {key}", _EFFECTS.get(key, effect))


def set_values(asset: Asset, key: str, scale: float = 1) -> dict[int, float]:
    """By period, the values that something is fixed at."""
    return {at: scale * value for at, value in enumerate(asset.optional(key)) if value == value}


def check_within(asset: Asset, key: str, value: float, low: float, high: float) -> None:
    if not low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high):
        raise InputError(
            f"{asset.where}, {key}: {value:g} is outside its limits of {low:g} to {high:g}; "
            "change one"
        )


def fixed_at(
    asset: Asset, key: str, low: Series, high: Series, scale: float = 1
) -> tuple[Series, Series]:
    """These limits, drawn together in each period in which `key` has a value."""
    if not (values := set_values(asset, key, scale)):
        return low, high
    least, most = (expand(each, len(asset.series(key))).tolist() for each in (low, high))
    for period, value in values.items():
        check_within(asset, key, value, least[period], most[period])
        least[period] = most[period] = value
    return compact(least), compact(most)


def own_texts(table: Any) -> list[str]:
    """The user's own attributes that hold text."""
    custom = table.static.columns.difference(table.defaults.index, sort=False)
    return [key for key in custom if any(isinstance(value, str) for value in table.static[key])]


def labels_of(table: Any) -> dict[str, dict[str, str]]:
    """By name: its carrier, unless that is only AC, and the user's own text attributes."""
    rows = table.static.filter(["carrier", *own_texts(table)])
    return {
        name: as_labels(
            {key: value for key, value in row.items() if (key, value) != ("carrier", "AC")}
        )
        for name, row in rows.to_dict("index").items()
    }


def inputs_of(table: Any) -> dict[str, Any]:
    """By attribute, its default."""
    defaults = table.defaults
    return dict(defaults["default"][defaults["status"].str.startswith("Input")])


def active_assets(
    source: Source, table: Any, places: Places, free: frozenset[int]
) -> Iterator[Asset]:
    inputs = inputs_of(table)
    labels = labels_of(table)
    for name in table.static.index[table.static["active"].astype(bool)]:
        asset = Asset(source, table, name, inputs, places)
        asset.labels = labels.get(name, {})
        asset.free = free
        yield asset
        asset.finish()
