"""A case: the fleet, what it must serve, and what a shortfall costs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.assets.asset import Asset, Formulated, formulated
from lrframe.model.constraints import CO2, FUEL, RESERVE, Constraint
from lrframe.model.derived.digest import content, digest
from lrframe.model.derived.flows import SHORTAGE, SURPLUS, Flow, inner_flows, list_flows
from lrframe.model.derived.fuel_costs import net_prices
from lrframe.model.derived.shorthand import NO_SHORTHAND, Shorthand
from lrframe.model.errors import raise_problems
from lrframe.model.fields import Column, documented
from lrframe.model.fuels import Fuel
from lrframe.model.network import ON_BUSES, Network, on_one_bus
from lrframe.model.plants.slots import Slots
from lrframe.model.reserves import NO_RESERVES, Reserves
from lrframe.model.series import Series, expand
from lrframe.model.storage import Storage
from lrframe.model.tree import Tree
from lrframe.model.unit import FUEL_USE, Renewable, Unit
from lrframe.model.validation.case import case_problems
from lrframe.model.validation.size import check_size
from lrframe.model.validation.types import type_problems

if TYPE_CHECKING:
    import pandas as pd

    from lrframe.operations.selection import Choice

#: The kinds of part that have an account, and share one set of names.
ASSETS = "unit", "renewable", "storage", "link", "asset"
_OF_FUEL = frozenset({"fuels", "fuel", "fuel_in_cost", *FUEL_USE})


@documented
@dataclass(frozen=True, repr=False)
class Case:
    """A unit-commitment problem. It is checked when it is made, and never changes."""

    tree: Annotated[Tree, "the periods, or a scenario tree of them"]
    demand: Annotated[tuple[float, ...], "in MW, for each node"]
    reserve: Annotated[tuple[float, ...], "the spinning reserve required in MW, for each node"]
    units: Annotated[tuple[Unit, ...], "the generators that are committed"]
    renewables: Annotated[
        tuple[Renewable, ...], "the generators and flexible loads that are not"
    ] = ()
    period_minutes: Annotated[
        float, Column("min", "a period's length: 60, or the timestamps' step", blank=None)
    ] = 60.0
    shortage_cost: Annotated[
        float | None, Column("cost/MWh", "price of unserved demand; blank: none allowed")
    ] = None
    surplus_cost: Annotated[
        float | None, Column("cost/MWh", "price of excess output; blank: none allowed")
    ] = None
    reserve_shortage_cost: Annotated[
        float | None, Column("cost/MWh", "price of missing reserve; blank: likewise")
    ] = None
    network: Annotated[Network | None, "buses, lines and links; None puts all on one bus"] = None
    storage: Annotated[tuple[Storage, ...], "batteries and reservoirs"] = ()
    name: Annotated[str, "for titles and summaries"] = field(default="case", compare=False)
    ignored: Annotated[tuple[str, ...], "what its reader dropped on request"] = field(
        default=(), compare=False
    )
    notes: Annotated[tuple[str, ...], "what else its reader wants the user to know"] = field(
        default=(), compare=False
    )
    reserves: Annotated[Reserves, "reserve products, with their requirements and offers"] = (
        NO_RESERVES
    )
    constraints: Annotated[tuple[Constraint, ...], "side constraints"] = ()
    fuels: Annotated[tuple[Fuel, ...], "what the units burn"] = ()
    co2_price: Annotated[Series, Column("cost/t", "paid for each tonne that fuels emit")] = 0.0
    assets: Annotated[tuple[Asset, ...], "those of the kinds that plugins bring"] = ()
    _shorthand: Shorthand = field(default=NO_SHORTHAND, compare=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("demand", "reserve"):
            if isinstance(values := getattr(self, name), np.ndarray) and values.ndim == 1:
                object.__setattr__(self, name, tuple(values.tolist()))
        # In the order in which their tables are read, so that a saved case reads back equal.
        if isinstance(self.assets, tuple | list) and all(isinstance(a, Asset) for a in self.assets):
            by_table = sorted(self.assets, key=lambda asset: getattr(asset, "table", ""))
            object.__setattr__(self, "assets", tuple(by_table))
        raise_problems(type_problems(self))
        buses = self.network.buses if self.network else ()
        check_size(
            sum(map(len, (self.units, self.renewables, self.storage, buses))), len(self.tree)
        )
        raise_problems(case_problems(self))

    @classmethod
    def from_frames(cls, *, name: str = "case", **tables: pd.DataFrame | float | None) -> Case:
        """Make a case from frames.

        Parameters
        ----------
        name : str
            For titles and summaries.
        **tables
            The tables of a case folder, such as `units` and `demand`, and the settings of its
            case.toml, such as `shortage_cost`.

        Returns
        -------
        Case
            A case that has been validated.
        """
        from lrframe.tables.assembly import assemble_frames

        parts = assemble_frames(tables)
        if name != "case":
            parts["name"] = name
        return cls(**parts)

    def frames(self) -> dict[str, pd.DataFrame]:
        """Give the case's tables, which `Case.from_frames` reads back equal.

        Returns
        -------
        dict of DataFrame
            A frame for each table that the case has, and its settings as the one row of `settings`.
        """
        from lrframe.tables.export import case_frames

        return case_frames(self)

    def changed(
        self,
        assets: Choice | None = None,
        /,
        *,
        scale: Mapping[str, Any] | None = None,
        **values: Any,
    ) -> Case:
        """Make a case with some fields set, and some multiplied.

        Parameters
        ----------
        assets : str, list or mapping, optional
            A name, a pattern, a list of those, or a mapping from labels to values. With none, the
            fields are the case's own, such as `demand` and `shortage_cost`.
        scale : mapping, optional
            A factor for each of some fields. Factors are applied after the values.
        **values
            A new value for each of some fields.

        Returns
        -------
        Case
            A new case, as from `case.changed({"fuel": "gas"}, scale={"cost": 1.5})`.
        """
        from lrframe.operations.edits.changes import changed

        return changed(self, assets, values, scale or {})

    def _unchecked(self, **changes: Any) -> Case:
        """As `dataclasses.replace`, for changes that cannot make a valid case invalid."""
        case = object.__new__(type(self))
        vars(case).update({each.name: getattr(self, each.name) for each in fields(self)} | changes)
        return case

    @cached_property
    def parts(self) -> dict[str, tuple[Any, ...]]:
        """By kind, all that has a name and labels."""
        network = self.network or Network(())
        return {
            "unit": self.units,
            "renewable": self.renewables,
            "storage": self.storage,
            "link": network.links,
            "bus": network.buses,
            "line": network.lines,
            "product": self.reserves.products,
            "constraint": self.constraints,
            "fuel": self.fuels,
            "asset": self.assets,
        }

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    @cached_property
    def flows(self) -> tuple[Flow, ...]:
        return list_flows(self)

    @cached_property
    def formulations(self) -> dict[str, Formulated]:
        """Of the assets from plugins, by name."""
        return {each.name: formulated(each, self.tree, self.period_hours) for each in self.assets}

    @cached_property
    def slots(self) -> Slots:
        return Slots(self)

    @cached_property
    def ramp_sharers(self) -> list[str]:
        """The units that offer a product which takes ramp."""
        taking = {product.name for product in self.reserves.products if product.takes_ramp}
        offering = {offer.asset for offer in self.reserves.offers if offer.product in taking}
        return [unit.name for unit in self.units if unit.name in offering]

    @property
    def names(self) -> list[str]:
        """The units' names, then the flows': the order of a schedule's rows."""
        return [unit.name for unit in self.units] + [flow.name for flow in self.flows]

    @cached_property
    def kinds(self) -> dict[str, str]:
        """By name: unit, renewable, storage, link or asset."""
        return {each.name: kind for kind in ASSETS for each in self.parts[kind]}

    @cached_property
    def unit_index(self) -> dict[str, int]:
        return {unit.name: at for at, unit in enumerate(self.units)}

    @cached_property
    def reserve_holders(self) -> frozenset[str]:
        """The units whose spinning reserve is a term of a side constraint."""
        terms = (term for constraint in self.constraints for term in constraint.terms)
        return frozenset(term.asset for term in terms if term.quantity == RESERVE)

    @property
    def is_two_stage(self) -> bool:
        """Whether any unit commits ahead of scenarios."""
        return not self.tree.is_chain and any(unit.commit_ahead for unit in self.units)

    @property
    def first_award(self) -> int:
        """The awards are the last rows of a schedule, in the order of the offers."""
        return len(self.units) + len(self.flows) - len(self.reserves.offers)

    @cached_property
    def first_inner(self) -> int:
        """Before the awards come the modes, and the assets' variables that feed no bus."""
        return self.first_award - len(inner_flows(self))

    @cached_property
    def flows_of(self) -> dict[str, dict[str, int]]:
        """By asset, and by kind of flow or reserve product: its place in `flows`."""
        places: dict[str, dict[str, int]] = {}
        for at, flow in enumerate(self.flows):
            if flow.kind not in (SHORTAGE, SURPLUS):
                places.setdefault(flow.owner, {})[flow.kind] = at
        return places

    def stored(self, store: Storage, power: Floats) -> Floats:
        """By node, the MW that enter a store under a schedule's `power`."""
        gain = expand(store.inflow, len(self.tree))
        for kind, at in self.flows_of[store.name].items():
            gain = gain + store.gains.get(kind, 0.0) * power[len(self.units) + at]
        return gain

    def bus_index(self, bus: str | None) -> int:
        return self.network.index[bus] if self.network else 0

    def uncommitted_range(self) -> tuple[Floats, Floats]:
        """By node, the least and the most that renewables, storage and links can add."""
        least, most = np.zeros((2, len(self.tree)))
        for flow in self.flows:
            if flow.feeds and flow.kind not in (SHORTAGE, SURPLUS):
                ends = np.multiply((flow.low, flow.high), flow.net_share)
                least, most = least + ends.min(axis=0), most + ends.max(axis=0)
        return least, most

    @cached_property
    def most_overflow(self) -> float:
        """More than any line can be asked to carry."""
        moved = sum(
            np.abs(flow.low).max() + np.abs(flow.high).max()
            for flow in self.flows
            if flow.feeds and flow.kind != SURPLUS
        )
        if network := self.network:
            shifted = np.abs(network.phase_shifts).max(axis=1).sum()
            stiffest = np.abs(network.reactances[network.reactances != 0]).min(initial=np.inf)
            moved += np.abs(network.demand).sum(axis=0).max() + shifted / stiffest
        return float(10 * (sum(unit.greatest for unit in self.units) + moved))

    def without_network(self) -> Case:
        """All on one bus."""
        kinds = *ON_BUSES, "assets", "network", "constraints"
        return replace(self, **on_one_bus({kind: getattr(self, kind) for kind in kinds}))

    def most_surplus(self) -> Floats:
        """By node, the surplus if everything ran at its limit."""
        capacity = np.full(len(self.tree), float(sum(unit.p_max for unit in self.units)))
        for unit in self.units:
            for node in unit.limits:
                capacity[node] += unit.range_at(node)[1] - unit.p_max
        return np.asarray(capacity + self.uncommitted_range()[1] - self.demand).clip(0)

    @cached_property
    def hash(self) -> str:
        """A digest of the content: the same whichever file or format it was read from.

        Fuel that only describes the stated costs is left out, as labels are.
        """
        return digest(content(self, _OF_FUEL if self._fuel_only_describes else frozenset()))

    @cached_property
    def fuel_hash(self) -> str | None:
        """A digest that takes in the fuel, if `hash` leaves that out."""
        return digest(content(self, frozenset())) if self._fuel_only_describes else None

    @cached_property
    def _fuel_only_describes(self) -> bool:
        burning = [unit for unit in self.units if unit.burns]
        terms = (term for constraint in self.constraints for term in constraint.terms)
        return (
            bool(burning or self.fuels)
            and all(unit.fuel_in_cost for unit in burning)
            and not net_prices(self)
            and not any(term.quantity in (FUEL, CO2) for term in terms)
        )

    @cached_property
    def labels_hash(self) -> str | None:
        """A digest of the labels, if there are any.

        Those that only come with fuel that the costs include are left out, as `hash` leaves that.
        """
        fuels = {fuel.name: fuel for fuel in self.fuels}
        implied = set[tuple[str, str]]()
        for unit in self.units:
            if unit.fuel_in_cost and (fuel := fuels.get(unit.fuel or "")):
                implied.add(("fuel", fuel.name))
                # A reader labels the fuel too, where its file labels the unit.
                if "fuel" not in fuel.labels and unit.labels["fuel"] == fuel.name:
                    implied.add(("unit", unit.name))
        labels = []
        for kind, of_kind in self.parts.items():
            for part in of_kind:
                stated = dict(part.labels)
                if (kind, part.name) in implied:
                    stated.pop("fuel", None)
                if stated:
                    labels.append([kind, part.name, stated])
        return digest([labels, dict(self.tree.labels)]) if labels or self.tree.labels else None

    def __repr__(self) -> str:
        parts = [f"{len(self.units)} units", f"{len(self.renewables)} renewables"]
        if self.network:
            parts += [f"{len(self.network.buses)} buses", f"{len(self.network.lines)} lines"]
        for things, what in (
            (self.reserves.products, "reserve products"),
            (self.constraints, "side constraints"),
            (self.storage, "storage units"),
            (self.assets, "assets of plugins"),
        ):
            if things:
                parts.append(f"{len(things)} {what}")
        nodes = "" if self.tree.nodes is None else f"{len(self.tree)} nodes over "
        parts.append(f"{nodes}{len(self.tree.periods)} periods of {self.period_minutes:g} min")
        parts.append(f"peak demand {max(self.demand):,.0f} MW")
        return f"<Case '{self.name}': {', '.join(parts)}>"
