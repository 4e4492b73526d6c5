"""A case as the rows of its tables, which read back equal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from lrframe.model import (
    Case,
    Curve,
    Fuel,
    InputError,
    Line,
    Link,
    Network,
    Polynomial,
    Reserves,
    Storage,
    Tree,
    Unit,
)
from lrframe.model.constraints import CO2, FUEL, RESERVE, START, TRAJECTORY
from lrframe.model.costs import RunningCost
from lrframe.model.derived.shorthand import NO_SHORTHAND, Member, Shorthand
from lrframe.model.derived.tangents import has_cubic
from lrframe.model.network import COMMITMENT_FIELDS
from lrframe.model.plants.rules import plant_rules
from lrframe.model.series import changing
from lrframe.model.storage import MODE_FIELDS
from lrframe.model.unit import PLANT_FIELDS
from lrframe.tables.fields import (
    CASE_TABLES,
    FORMAT_VERSION,
    FUEL_COLUMNS,
    INFLOWS,
    LINE_LIMITS,
    LINK_LIMITS,
    MODEL_SETTINGS,
    NEWEST_FORMAT,
    STORAGE_LIMITS,
    case_tables,
)
from lrframe.tables.frames import SETTINGS_FRAME, remember
from lrframe.tables.fuels import BURNS
from lrframe.tables.layout import Layout
from lrframe.tables.parsing.cells import as_own_text
from lrframe.tables.parsing.labels import heading_of
from lrframe.tables.plants.assets import asset_kinds, layout_of
from lrframe.tables.plants.modes import plant_rows
from lrframe.tables.units import COST_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

Cells = dict[str, Any]
# In a row: the fields that are written even if they have their defaults.
STATED = "stated"


class Sheet(NamedTuple):
    header: list[str]
    rows: list[list[Any]]


def case_settings(case: Case) -> dict[str, float | None]:
    settings = {field.name: getattr(case, field.name) for field in MODEL_SETTINGS}
    # By period, it stands in the demand table.
    if not case.co2_price or isinstance(case.co2_price, tuple):
        del settings["co2_price"]
    if case.network and case.network.base_mva != Network.base_mva:
        settings["base_mva"] = case.network.base_mva
    return {name: value if value is None else float(value) for name, value in settings.items()}


def file_settings(case: Case) -> dict[str, float | str]:
    """What a folder or workbook states beside its tables."""
    tables = ";".join(dict.fromkeys(asset.table for asset in case.assets)) or None
    settings = {"format_version": format_of(case), **case_settings(case), "asset_tables": tables}
    return {name: value for name, value in settings.items() if value is not None}


def layouts_of(case: Case) -> dict[str, Layout]:
    """A kind of asset must be installed, or else nothing could read its table back."""
    for asset in case.assets:
        if asset_kinds().get(asset.table) is not type(asset):
            raise InputError(
                f"asset '{asset.name}': no installed plugin brings its kind '{asset.table}', so it "
                "cannot be written as a table; offer its class in the hook lrframe_assets"
            )
    return case_tables() if case.assets else CASE_TABLES


def _stated(part: object, names: Sequence[str]) -> bool:
    """Whether any of these fields is not at its default."""
    return any(getattr(part, name) != getattr(type(part), name) for name in names)


def _without_unused(part: object, cells: Cells, names: Sequence[str]) -> Cells:
    """Format 3 has no such columns."""
    return cells if _stated(part, names) else {n: v for n, v in cells.items() if n not in names}


def format_of(case: Case) -> int:
    """The older format wherever it will do, so that older releases can read the case."""
    varying = {name for part in (*case.storage, *case.parts["link"]) for name in changing(part)}
    quantities = {term.quantity for each in case.constraints for term in each.terms}
    needs_newest = (
        any(map(has_cubic, case.units))
        or not quantities.isdisjoint((RESERVE, START, FUEL, CO2, TRAJECTORY))
        or any(unit.burns or unit.fuel_in_cost or unit.trips for unit in case.units)
        or any(plant_rules(case))
        or any(unit.initial_starts for unit in case.units)
        or any(_stated(store, MODE_FIELDS) for store in case.storage)
        or any(product.takes_ramp for product in case.reserves.products)
        or case.fuels
        or case.co2_price
        or any(store.level_cost for store in case.storage)
        or varying & {"efficiency", "charge_efficiency", "discharge_efficiency", "standing_loss"}
    )
    return NEWEST_FORMAT if needs_newest else FORMAT_VERSION


def case_sheets(case: Case, *, in_full: bool = False) -> dict[str, Sheet]:
    """By name, the tables that the case has. None is a blank cell.

    Unless they are wanted `in_full`, they state each fact once, so that an edit of it holds.
    """
    shorthand = NO_SHORTHAND if in_full else case._shorthand.in_force(vars(case))
    layouts = layouts_of(case)
    tables: dict[str, list[Cells]] = {name: [] for name in layouts}
    for name, row in _case_rows(case, shorthand, in_full):
        tables[name].append(row)
    sheets = {n: _sheet(layouts[n], rows, in_full) for n, rows in tables.items() if rows}
    if case.reserves.products and not case.reserves.offers and not shorthand.offers_by_default:
        # With no such table, every unit would be taken to offer them.
        sheets["reserve_offers"] = Sheet(["unit", "product"], [])
    return sheets


def _sheet(layout: Layout, rows: list[Cells], with_defaults: bool) -> Sheet:
    """A default is left blank, unless it is wanted or a blank would stand for something else."""
    columns = {}
    for field in layout.fields:
        name = field.name
        blank = None if with_defaults else field.default
        cells = [row.get(name) for row in rows]
        kept = (
            c != blank or name in row.get(STATED, ()) for c, row in zip(cells, rows, strict=True)
        )
        cells = [cell if is_kept else None for cell, is_kept in zip(cells, kept, strict=True)]
        is_offered = with_defaults and field.kind == "number" and layout.name != "demand"
        if (is_offered and name in rows[0]) or any(cell is not None for cell in cells):
            columns[name] = cells
    for name in dict.fromkeys(name for row in rows for name in row.get("labels", ())):
        cells = [row.get("labels", {}).get(name) for row in rows]
        columns[heading_of(name, cells, layout)] = cells
    return Sheet(list(columns), list(map(list, zip(*columns.values(), strict=True))))


def case_frames(case: Case) -> dict[str, pd.DataFrame]:
    import pandas as pd

    frames = {}
    for name, (header, rows) in case_sheets(case, in_full=True).items():
        cells = [[as_own_text(c) if isinstance(c, str) else c for c in row] for row in rows]
        frames[name] = frame = pd.DataFrame(cells, columns=header)
        numbers = [
            f.name for f in layouts_of(case)[name].fields if f.kind == "number" and f.name in header
        ]
        frame[numbers] = frame[numbers].astype(float)
        if "period" in frame and frame["period"].dtype.kind == "f":
            frame["period"] = frame["period"].astype("Int64")
        remember(frame, case)
    settings = pd.DataFrame([case_settings(case)], dtype=float)
    return frames | {
        SETTINGS_FRAME: settings.assign(name=case.name, format_version=format_of(case))
    }


def place(tree: Tree, node: int) -> Cells:
    return {"period": tree.periods[node]} if tree.nodes is None else {"node": tree.nodes[node]}


def _case_rows(case: Case, shorthand: Shorthand, in_full: bool) -> Iterator[tuple[str, Cells]]:
    tree = case.tree
    yield from _demand_rows(case)
    for unit in case.units:
        yield from _unit_rows(unit, tree, in_full)
        yield from _fuel_use_rows(unit, tree)
        yield from plant_rows(unit)
        yield from _mode_curve_rows(unit, tree)
    for asset in case.assets:
        yield from _entry_rows(layout_of(type(asset)), vars(asset), tree, in_full)
    for fuel in case.fuels:
        yield from _fuel_rows(fuel, tree, in_full)
    for store in case.storage:
        yield from _rows_by_period(store, "storage", tree, in_full, INFLOWS, STORAGE_LIMITS)
    if case.network:
        yield from _network_rows(case.network, tree, in_full)
    yield from _reserve_rows(case.reserves, shorthand, tree, in_full)
    for constraint in case.constraints:
        yield from _entry_rows(CASE_TABLES["constraints"], vars(constraint), tree, in_full)
    terms = shorthand.terms or [(c.name, term) for c in case.constraints for term in c.terms]
    for name, term in terms:
        cells = {"constraint": name} | vars(term) | {"quantity": term.quantity or None}
        yield from _entry_rows(CASE_TABLES["constraint_terms"], cells, tree, in_full)
    for source in case.renewables:
        for node in range(len(tree)):
            series = {name: getattr(source, name)[node] for name in ("p_min", "p_max", "cost")}
            fixed = {"name": source.name, "bus": source.bus, "labels": source.labels}
            yield "renewables", fixed | place(tree, node) | series


def _demand_rows(case: Case) -> Iterator[tuple[str, Cells]]:
    tree = case.tree
    numbered_plainly = tree.periods == tuple(range(1, len(tree.periods) + 1))
    for node, parent in enumerate(tree.parents):
        row = place(tree, node) | {"demand": case.demand[node], "reserve": case.reserve[node]}
        row["weight"] = tree.weights[node] if tree.weights else 1.0
        if isinstance(case.co2_price, tuple):
            row["co2_price"] = case.co2_price[node]
        if tree.nodes is not None:
            row["parent"] = tree.nodes[parent] if parent >= 0 else None
            row["probability"] = tree.probabilities[node]
            row["period"] = None if numbered_plainly else tree.periods[tree.depth[node]]
        row["labels"] = {name: values[node] for name, values in tree.labels.items()}
        yield "demand", row


def _network_rows(network: Network, tree: Tree, in_full: bool) -> Iterator[tuple[str, Cells]]:
    for bus in network.buses:
        yield "buses", {"name": bus.name, "labels": bus.labels}
        for node, demand in enumerate(bus.demand if any(bus.demand) else ()):
            yield "bus_demand", {"bus": bus.name, **place(tree, node), "demand": demand}
    for line in network.lines:
        yield from _rows_by_period(line, "lines", tree, in_full, LINE_LIMITS)
    for link in network.links:
        yield from _rows_by_period(link, "links", tree, in_full, LINK_LIMITS)


def _usual_and_exceptions(
    series: Mapping[str, tuple[float, ...]], in_full: bool
) -> tuple[Cells, dict[int, Cells]]:
    """The values of a thing's own row, and by node those of its further rows."""
    if in_full:
        usual = {name: values[0] for name, values in series.items()}
    else:
        usual = {name: Counter(values).most_common(1)[0][0] for name, values in series.items()}
    exceptions: dict[int, Cells] = {}
    for name, values in series.items():
        nodes = [node for node, value in enumerate(values) if in_full or value != usual[name]]
        # With no row by period, it would read back as one number.
        for node in nodes or [0]:
            exceptions.setdefault(node, {})[name] = values[node]
    return usual, dict(sorted(exceptions.items()))


def _rows_by_period(
    part: Line | Link | Storage, table: str, tree: Tree, in_full: bool, *layouts: Layout
) -> Iterator[tuple[str, Cells]]:
    """Its own row, and those of the tables that hold what changes by period."""
    usual, exceptions = _usual_and_exceptions(changing(part), in_full)
    own = vars(part) | usual
    if not isinstance(part, Line):
        own = _without_unused(
            part, own, MODE_FIELDS if isinstance(part, Storage) else COMMITMENT_FIELDS
        )
    if isinstance(part, Storage) and not part.level_cost:
        # Format 3 has no such column.
        del own["level_cost"]
    yield table, own
    for layout in layouts:
        for node, values in exceptions.items():
            if cells := {name: value for name, value in values.items() if name in layout.names}:
                yield layout.name, {layout.key: part.name, **place(tree, node), **cells}


def _entry_rows(
    layout: Layout, cells: Cells, tree: Tree, in_full: bool
) -> Iterator[tuple[str, Cells]]:
    """One row; and further ones by node, if any of its columns changes by period."""
    table = layout.name
    in_table = {name: value for name, value in cells.items() if name in layout.names}
    series = {name: values for name, values in in_table.items() if isinstance(values, tuple)}
    keys = {name: value for name, value in in_table.items() if isinstance(value, str)}
    usual, exceptions = _usual_and_exceptions(series, in_full)
    yield table, in_table | usual | {"labels": cells.get("labels", {})}
    for node, here in exceptions.items():
        # A blank would stand for the value in the first row.
        yield table, keys | place(tree, node) | here | {STATED: here}


def _reserve_rows(
    reserves: Reserves, shorthand: Shorthand, tree: Tree, in_full: bool
) -> Iterator[tuple[str, Cells]]:
    yield from (("reserves", vars(product)) for product in reserves.products)
    for each in reserves.requirements:
        key = {"product": each.product, "zone": each.zone}
        cells = key | {"requirement": each.amount, "excludes": ";".join(each.excludes) or None}
        yield from _entry_rows(CASE_TABLES["reserve_requirements"], cells, tree, in_full)
        for shortfall, cost in each.shortfall_costs:
            yield "shortfall_costs", key | {"shortfall": shortfall, "cost": cost}
    for offer in () if shorthand.offers_by_default else shorthand.offers or reserves.offers:
        yield from _entry_rows(
            CASE_TABLES["reserve_offers"], {"unit": offer.asset} | vars(offer), tree, in_full
        )
    members = shorthand.members or [
        Member(zone.name, name) for zone in reserves.zones for name in zone.members or [None]
    ]
    yield from (("zones", member._asdict()) for member in members)


def _cost_rows(
    cost: RunningCost, key: Cells, columns: Sequence[str]
) -> Iterator[tuple[str, Cells]]:
    if isinstance(cost, Curve):
        for power, rate in cost.points:
            yield "cost_curves", key | {"power": power, "cost": rate}
    else:
        yield "running_costs", key | dict(zip(columns, vars(cost).values(), strict=False))


def _fuel_rows(fuel: Fuel, tree: Tree, in_full: bool) -> Iterator[tuple[str, Cells]]:
    (table, usual), *by_period = _entry_rows(CASE_TABLES["fuels"], vars(fuel), tree, in_full)
    yield table, usual | {STATED: ["price", *changing(fuel)]}
    yield from by_period


def _fuel_use_rows(unit: Unit, tree: Tree) -> Iterator[tuple[str, Cells]]:
    key = {"unit": unit.name}
    curves = [(key, unit.fuel_curve)] if unit.fuel_curve else []
    curves += [(key | place(tree, n), curve) for n, curve in sorted(unit.node_fuel_curves.items())]
    for cells, curve in curves:
        for power, burnt in curve.points:
            yield "fuel_curves", cells | {"power": power, "fuel": burnt}
    for hours, burnt in unit.later_startup_fuels:
        yield "startup_fuels", key | {"hours_off": hours, "fuel": burnt}


def _mode_curve_rows(unit: Unit, tree: Tree) -> Iterator[tuple[str, Cells]]:
    for mode in unit.modes:
        key = {"unit": unit.name, "mode": mode.name}
        if mode.cost_curve:
            yield from _cost_rows(mode.cost_curve, key, ())
        for node, curve in sorted(mode.node_cost_curves.items()):
            yield from _cost_rows(curve, key | place(tree, node), ())


def _own_cells(unit: Unit) -> Cells:
    row = _without_unused(unit, dict(vars(unit)), PLANT_FIELDS)
    if not (unit.burns or unit.fuel_in_cost):
        # Format 3 has no such columns.
        row = {name: value for name, value in row.items() if name not in FUEL_COLUMNS}
    if not unit.trips:
        del row["trips"]
    if unit.fuel and (unit.fuel_in_cost or unit.fuel != unit.labels["fuel"]):
        # A cost that includes one fuel must not take on another's price by an edit of the label.
        row["labels"] = {**unit.labels, BURNS: unit.fuel}
    return row


def _unit_rows(unit: Unit, tree: Tree, in_full: bool) -> Iterator[tuple[str, Cells]]:
    key = {"unit": unit.name}
    row = _own_cells(unit)
    columns = COST_COLUMNS if has_cubic(unit) else COST_COLUMNS[:-1]
    for table, cells in _cost_rows(unit.cost, key, columns):
        if table == "cost_curves":
            yield table, cells
        else:
            # A unit with no cost at all would be taken for one whose costs were forgotten.
            row |= cells | ({STATED: ["linear_cost"]} if unit.cost == Polynomial() else {})
    for node, cost in sorted(unit.node_costs.items()):
        for table, cells in _cost_rows(cost, key | place(tree, node), columns):
            if table == "running_costs" and not in_full:
                repeats = [name for name in columns if cells[name] == row.get(name, 0)]
                # A row that repeats every cost must still state one.
                is_bare = len(repeats) == len(columns)
                cells |= {name: None for name in repeats if not is_bare or name != "linear_cost"}
            yield table, cells
    for change, duration in (("startup", "hours_off"), ("shutdown", "hours_on")):
        (_, row[f"{change}_cost"]), *later = getattr(unit, f"{change}_costs")
        for hours, amount in later:
            yield f"{change}_costs", key | {duration: hours, "cost": amount}
        for node, steps in sorted(getattr(unit, f"node_{change}_costs").items()):
            for hours, amount in steps:
                yield f"{change}_costs", key | place(tree, node) | {duration: hours, "cost": amount}
    for node, (low, high, on) in sorted(unit.limits.items()):
        status = {None: None, True: "on", False: "off"}[on]
        yield "limits", key | place(tree, node) | {"p_min": low, "p_max": high, "status": status}
    yield "units", row
