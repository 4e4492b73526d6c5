"""A result's expected totals over its horizon, by group of assets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lrframe.model import Case, InputError, Schedule
from lrframe.model.arrays import Floats
from lrframe.model.derived.flows import RENEWABLE
from lrframe.model.series import highest
from lrframe.results.grouping import asset_groups, grouping_labels, net_output
from lrframe.results.tables.frames import owners_of
from lrframe.tables.parsing.labels import MARK
from lrframe.verify.plants import Switches
from lrframe.verify.units import fuel_and_co2, unit_histories

if TYPE_CHECKING:
    from lrframe.results.result import Result

UNITS_OF_MEASURE = {
    "capacity": "MW",
    "energy": "MWh",
    "capacity_factor": "share",
    "curtailment": "MWh",
    "starts": "count",
    "fuel_burnt": "MMBtu",
    "co2": "t",
    "cost": "money",
    "revenue": "money",
    "profit": "money",
}
#: The row of what no asset does: shortage less surplus, and every penalty.
PENALTIES = "(penalties)"


def statistics_of(
    result: Result, by: str | Iterable[str], revenue: Mapping[str, float]
) -> pd.DataFrame:
    """`revenue` is by asset."""
    case = result.case
    groups = {label: asset_groups(case, label) for label in grouping_labels(by)}
    if revenue.keys() != case.kinds.keys() and result._has_schedule:
        raise InputError("pricing: it is of another case; take it from this result's `pricing`")
    totals = _by_asset(result)
    totals["revenue"] = pd.Series(revenue)
    totals["profit"] = totals["revenue"] - totals["cost"]
    keys = [
        pd.Index(
            [of_asset.get(name, PENALTIES) for name in totals.index],
            name=MARK + label if label in UNITS_OF_MEASURE else label,
        )
        for label, of_asset in groups.items()
    ]
    frame = totals.groupby(keys, sort=False).sum(min_count=1)
    hours = case.tree.weight.sum() * case.period_hours
    frame["capacity_factor"] = frame["used"] / (hours * frame["capacity"].replace(0, np.nan))
    frame = frame[list(UNITS_OF_MEASURE)]
    frame.attrs["units"] = dict(UNITS_OF_MEASURE)
    return frame


def _by_asset(result: Result) -> pd.DataFrame:
    """With a last row, named "", if anything is short or pays a penalty."""
    case = result.case
    hours = case.tree.weight * case.period_hours
    schedule = result._decisions()
    power = schedule.power[: case.first_inner]
    owners = pd.Index([*case.unit_index, *owners_of(case).values()])
    net = net_output(result)
    by_row = {
        "energy": net @ hours,
        "curtailment": curtailed(case, power) @ hours,
        "starts": _starts(case, schedule) @ case.tree.weight,
        "cost": np.reshape(result._tables["schedule"]["cost"], power.shape) @ case.tree.weight,
    }
    totals = pd.DataFrame(by_row, index=owners).groupby(level=0, sort=False).sum()
    totals = totals.reindex([*case.kinds, ""], fill_value=0.0)
    for name, amounts in fuel_and_co2(case, schedule).items():
        totals[name] = pd.Series(amounts, list(case.unit_index)).reindex(totals.index, fill_value=0)
    totals["capacity"] = pd.Series(capacities(case))
    totals["used"] = pd.Series(_used(case, owners, power, net) @ hours, index=list(case.kinds))
    balance = {name: np.asarray(values) for name, values in result._tables["balance"].items()}
    operator = totals.loc[""].copy()
    operator["cost"] += balance["penalty"] @ case.tree.weight
    if case.network is None:
        operator["energy"] = (balance["shortage"] - balance["surplus"]) @ hours
    totals.loc[""] = operator
    return totals if operator["cost"] or operator["energy"] else totals.drop("")


def _starts(case: Case, schedule: Schedule) -> Floats:
    starts = np.zeros((case.first_inner, len(case.tree)))
    starts[: len(case.units)] = unit_histories(case, schedule).starts
    switches = Switches(case)
    if histories := switches.histories(schedule):
        starts[switches.rows] = histories.starts
    return starts


def curtailed(case: Case, power: Floats) -> Floats:
    """The output that renewables could have given. A flexible load has none."""
    unused = np.zeros(power.shape)
    for row, flow in enumerate(case.flows, len(case.units)):
        if flow.kind == RENEWABLE:
            unused[row] = (flow.high.clip(0) - power[row].clip(0)).clip(0)
    return unused


def capacities(case: Case) -> dict[str, float]:
    """Each asset's highest limit in the horizon; a store's is that on its discharge."""
    limits = {unit.name: unit.greatest for unit in case.units}
    limits |= {store.name: highest(store.discharge_max) for store in case.storage}
    for part in (*case.renewables, *case.parts["link"]):
        limits[part.name] = float(max(np.abs(part.p_min).max(), np.abs(part.p_max).max()))
    for name, (variables, _) in case.formulations.items():
        limits[name] = max(float(each.high.max()) for each in variables if each.feeds)
    return limits


def _used(case: Case, owners: pd.Index[str], power: Floats, net: Floats) -> Floats:
    """By asset and node, the MW of its capacity that are in use, in either direction."""
    is_store = owners.isin([store.name for store in case.storage])
    signed = pd.DataFrame(np.where(is_store[:, None], net, power), index=owners)
    return signed.groupby(level=0).sum().loc[list(case.kinds)].abs().to_numpy()
