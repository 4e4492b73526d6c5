"""A schedule and its prices, put into the frames in which PyPSA keeps its own results."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lrframe.formats.lookup import read_case
from lrframe.interop.pypsa.generators import IDLE
from lrframe.interop.pypsa.reader import is_pypsa
from lrframe.model import Case, InputError, Schedule
from lrframe.model.arrays import Floats, Ints
from lrframe.model.errors import raise_problems
from lrframe.model.storage import CHARGE, DISCHARGE, SPILL

REMEDY = "pass the network that the case was read from"
# By component: its capacity, and the words with which a user drops it.
_COMPONENTS = {
    "Generator": ("p_nom", ""),
    "StorageUnit": ("p_nom", "storage"),
    "Store": ("e_nom", "storage"),
    "Line": ("s_nom", "network"),
    "Transformer": ("s_nom", "network"),
    "Link": ("p_nom", "network"),
}
#: By attribute and name, values by node.
Series = dict[str, dict[str, Floats]]
# A load that is served to within this share is served in full.
ROUNDING = 1e-12


class Solved(NamedTuple):
    """Arrays have a column per node. `duals` are by name of a summed constraint."""

    case: Case
    cost: float
    schedule: Schedule
    levels: Floats
    line_flows: Floats
    served: Floats
    bus_prices: Floats
    duals: dict[str, float]


def fill_network(network: Any, solved: Solved) -> None:
    """Nothing is changed unless the network fits the case."""
    if not (is_pypsa(network) and hasattr(network, "snapshots")) or network.has_periods:
        raise InputError(
            f"network: a {type(network).__name__} of this kind cannot hold it; {REMEDY}"
        )
    case = solved.case
    scenarios = list(network.scenarios) if network.has_scenarios else []
    if len(case.tree) != len(case.tree.periods) * max(len(scenarios), 1):
        raise InputError(f"network: its scenarios are not those of the result; {REMEDY}")
    plain = [network.get_scenario(name) for name in scenarios] or [network]
    rows = _snapshots(network.snapshots, case)
    outputs = _Outputs(plain[0], solved)
    series = {kind: outputs.of(kind) for kind in _COMPONENTS}
    raise_problems(outputs.problems())
    series["Load"] = {"p": _loads(plain, rows, solved)}
    series["Bus"] = outputs.of_buses(series)
    if _differs(network, case):
        logging.getLogger("lrframe").warning(
            "note: the case is not as the network reads now, so PyPSA's statistics will mix this "
            "dispatch with other costs or capacities; make the same changes to the network"
        )
    for kind, by_attribute in series.items():
        _put_series(network.components[kind], by_attribute, rows, scenarios)
    for kind, (size, _) in _COMPONENTS.items():
        table = network.components[kind].static
        is_kept = table[f"{size}_extendable"].astype(bool) & ("expansion" in case.ignored)
        table[f"{size}_opt"] = table[f"{size}_opt"].where(is_kept, table[size])
    limits = network.components["GlobalConstraint"].static
    limits["mu"] = [solved.duals.get(name, 0.0) for name in limits.index.get_level_values(-1)]
    # PyPSA has no public way to be told that a network is solved.
    network._objective = solved.cost
    network._objective_constant = 0.0


def _differs(network: Any, case: Case) -> bool:
    periods = case.tree.periods
    span = {"start": periods[0], "hours": len(periods) * case.period_hours}
    try:
        now = read_case(network, ignore=case.ignored, **span)  # type: ignore[arg-type]
    except InputError:
        return True
    # The hash passes over fuel that bears on no cost, which a stored result may lack.
    return now != case and now.hash != case.hash


def _snapshots(snapshots: pd.Index[Any], case: Case) -> Ints:
    """Which of them the case's periods are: it may be a part."""
    periods = case.tree.periods
    if isinstance(periods[0], datetime):
        rows = snapshots.get_indexer(pd.DatetimeIndex(periods))
    else:
        counts_up = snapshots.dtype.kind == "i" and (np.diff(snapshots) == 1).all()
        rows = np.subtract(periods, snapshots[0] if counts_up else 1)  # type: ignore[arg-type]
    if len(missing := np.flatnonzero((rows < 0) | (rows >= len(snapshots)))):
        raise InputError(f"network: it has no snapshot for period {periods[missing[0]]}; {REMEDY}")
    return np.asarray(rows)


class _Outputs:
    def __init__(self, network: Any, solved: Solved) -> None:
        self._network = network
        self._solved = solved
        case = solved.case
        self._case = case
        self._missing = list[str]()
        self._lines = {line.name: at for at, line in enumerate(case.parts["line"])}
        self._unplaced = dict.fromkeys(case.kinds)

    def problems(self) -> Iterator[str]:
        yield from (f"network: {name} is not in the result; {REMEDY}" for name in self._missing)
        yield from (f"network: it lacks '{n}'; {REMEDY}" for n in self._unplaced if n != IDLE)

    def of(self, kind: str) -> Series:
        table = self._network.components[kind].static
        found = Series()
        if _COMPONENTS[kind][1] in self._case.ignored:
            return found
        for name, row in table[table["active"].astype(bool)].iterrows():
            for key, values in self._asset(kind, name, row).items():
                found.setdefault(key, {})[name] = values
        return found

    def _asset(self, kind: str, name: str, row: Any) -> dict[str, Floats]:
        """The reader adds its kind to a name that is taken, and makes a link of some lines."""
        case = self._case
        is_line = kind in ("Line", "Transformer")
        known = self._lines if is_line else case.kinds
        our_name = f"{name} ({kind})" if f"{name} ({kind})" in known else name
        if is_line and our_name in known:
            flow = self._solved.line_flows[self._lines[our_name]]
            return {"p0": flow, "p1": -flow}
        our_name = f"{our_name} (line)" if is_line else our_name
        kinds = {
            "Generator": ("unit", "renewable"),
            "StorageUnit": ("storage",),
            "Store": ("storage",),
        }
        if case.kinds.get(our_name) not in kinds.get(kind, ("link",)):
            self._missing.append(f"{kind} '{name}'")
            return {}
        self._unplaced.pop(our_name, None)
        scale = 1.0 if "sign" in case.ignored else row.get("sign", 1.0)
        if our_name in case.unit_index:
            return self._unit(case.unit_index[our_name], scale, row["committable"])
        power = self._solved.schedule.power[len(case.units) :]
        flows = {key: power[at] / scale for key, at in case.flows_of[our_name].items()}
        if case.kinds[our_name] == "storage":
            return self._storage(kind, our_name, flows, scale)
        flow = flows[case.kinds[our_name]]
        if kind == "Generator":
            return {"p": flow}
        link = next(link for link in case.parts["link"] if link.name == our_name)
        ends = {"p0": flow, "p1": -flow * np.asarray(link.efficiency)}
        if is_line:
            return ends
        if link.committable and row["committable"]:
            (at,) = case.flows_of[our_name].values()
            ends |= self._statuses(len(case.units) + at, link.initial_hours)
        return ends | {"p": flow}

    def _unit(self, at: int, scale: float, is_committable: bool) -> dict[str, Floats]:
        statuses = self._statuses(at, self._case.units[at].initial_hours) if is_committable else {}
        return {"p": self._solved.schedule.power[at] / scale} | statuses

    def _statuses(self, row: int, initial_hours: float) -> dict[str, Floats]:
        on = self._solved.schedule.on[row].astype(float)
        change = on - self._case.tree.before(on, initial_hours > 0)
        return {"status": on, "start_up": change.clip(0), "shut_down": (0 - change).clip(0)}

    def _storage(
        self, kind: str, name: str, flows: dict[str, Floats], scale: float
    ) -> dict[str, Floats]:
        at = [store.name for store in self._case.storage].index(name)
        level = self._solved.levels[at] / scale
        out = flows[DISCHARGE]
        into = flows[CHARGE]
        if kind == "Store":
            return {"p": out - into, "e": level}
        by_attribute = {"p_dispatch": out, "p_store": into, "state_of_charge": level}
        return by_attribute | {"p": out - into, "spill": flows.get(SPILL, 0 * out)}

    def of_buses(self, series: dict[str, Series]) -> Series:
        """A bus's p is what all but lines and transformers give to it."""
        names = self._network.components["Bus"].static.index
        case = self._case
        if case.network and list(names) != [bus.name for bus in case.network.buses]:
            raise InputError(f"network: its buses are not those of the result; {REMEDY}")
        given = {name: np.zeros(len(case.tree)) for name in names}
        ports = [(kind, "p", "bus") for kind in ("Generator", "StorageUnit", "Store", "Load")]
        for kind, key, end in (*ports, ("Link", "p0", "bus0"), ("Link", "p1", "bus1")):
            table = self._network.components[kind].static
            for name, values in series[kind].get(key, {}).items():
                given[table.at[name, end]] += values * (
                    table.at[name, "sign"] if key == "p" else -1
                )
        prices = {name: self._solved.bus_prices[case.bus_index(name)] for name in names}
        return {"p": given, "marginal_price": prices}


def _loads(networks: list[Any], rows: Ints, solved: Solved) -> dict[str, Floats]:
    """Each has its share of what is served at its bus, should that be other than its p_set."""
    table = networks[0].components["Load"].static
    table = table[table["active"].astype(bool)]
    frames = [each.get_switchable_as_dense("Load", "p_set")[table.index] for each in networks]
    asked = np.stack([frame.to_numpy()[rows] for frame in frames], axis=1)
    asked = asked.reshape(len(solved.case.tree), len(table)).T
    index = solved.case.network.index if solved.case.network else {}
    buses = [index.get(bus, 0) for bus in table["bus"]]
    totals = np.zeros(solved.served.shape)
    np.subtract.at(totals, buses, asked * table["sign"].to_numpy()[:, None])
    share = np.divide(solved.served, totals, out=np.ones(totals.shape), where=totals != 0)
    share[np.abs(share - 1) < ROUNDING] = 1
    return dict(zip(table.index, asked * share[buses], strict=True))


def _put_series(component: Any, series: Series, rows: Ints, scenarios: list[str]) -> None:
    """What an earlier solve left at these snapshots goes; other snapshots keep their values."""
    defaults = component.defaults
    snapshots = component.snapshots
    for key in defaults.index[defaults["status"].str.startswith("Output") & defaults["varying"]]:
        frame = component.dynamic[key].reindex(snapshots)
        by_name = series.get(key, {})
        columns = [(s, name) for s in scenarios for name in by_name] if scenarios else list(by_name)
        kept = set(frame.columns if len(rows) < len(snapshots) else ())
        labels = component.static.index[component.static.index.isin(kept | set(columns))]
        frame = frame.reindex(columns=labels, fill_value=0.0).astype(float)
        frame.iloc[rows] = 0.0
        if by_name:
            values = np.transpose(list(by_name.values())).reshape(len(rows), -1)
            frame.iloc[rows, labels.get_indexer(columns)] = values
        component.dynamic[key] = frame
