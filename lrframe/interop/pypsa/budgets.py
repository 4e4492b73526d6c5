"""PyPSA's limits on energy and emissions over all snapshots, as summed constraints."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lrframe.formats.protocol import Source
from lrframe.interop.pypsa.assets import Asset
from lrframe.interop.pypsa.names import check_names
from lrframe.interop.pypsa.places import Places
from lrframe.interop.pypsa.spelling import hint, misspelt
from lrframe.interop.pypsa.storage import LEVEL_KEYS
from lrframe.model import Constraint, InputError, Term
from lrframe.model.arrays import Floats
from lrframe.model.constraints import LEVEL, POWER
from lrframe.model.errors import suggest
from lrframe.model.series import compact

EMISSIONS = "primary_energy"
ENERGY = "operational_limit"
# These bound only what is built, and every capacity is fixed.
EXPANSION_LIMITS = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)


class Use(NamedTuple):
    """What an asset uses of its carrier: `initial`, plus a coefficient times a quantity by
    period."""

    name: str
    carrier: str
    quantity: str
    coefficient: Floats
    efficiency: Floats | float = 1.0
    initial: float = 0.0


class Budgets:
    """Is told of each generator and storage unit, and then gives the constraints."""

    def __init__(self, source: Source, network: Any, counted_hours: Floats, places: Places) -> None:
        """`counted_hours` is by period what lrframe weighs a sum with."""
        self._source = source
        self._network = network
        self._hours = counted_hours
        table = network.components["GlobalConstraint"].static
        self._limits = table[:0] if len(table) and source.ignores("global_constraints") else table
        self._places = places
        if len(self._limits):
            check_names(source, network.components["GlobalConstraint"], places)
            carriers = network.components["Carrier"]
            used = {carrier_attribute(carriers.static, key) for key in table["carrier_attribute"]}
            check_names(source, carriers, places, used)
        self._per_hour = network.snapshot_weightings["generators"].to_numpy(float) / counted_hours
        self._uses = list[Use]()
        self._own = list[Constraint]()

    def add_generator(self, asset: Asset) -> None:
        per_mw = self._per_hour / asset.scale(may_reverse=True)
        efficiency = np.ones(1)
        if (self._limits["type"] == EMISSIONS).any():
            efficiency = np.array(asset.series("efficiency"), float)
        else:
            asset.skip("efficiency")
        self._uses.append(Use(asset.name, asset.fixed("carrier"), POWER, per_mw, efficiency))
        lower, upper = (asset.optional(key)[0] for key in ("e_sum_min", "e_sum_max"))
        if (lower, upper) != (-math.inf, math.inf):
            term = Term(asset.name, compact(per_mw))
            origin = f"{asset.where}, e_sum_min and e_sum_max"
            self._own.append(
                Constraint(f"{asset.name} e_sum", (term,), lower, upper, None, True, origin)
            )

    def add_storage(self, asset: Asset, kind: str, name: str) -> None:
        """It uses what its level falls by."""
        initial, cyclic = map(asset.fixed, LEVEL_KEYS[kind])
        if not cyclic:
            last = np.zeros(len(self._hours))
            last[-1] = -1 / (asset.scale() * self._hours[-1])
            self._uses.append(Use(name, asset.fixed("carrier"), LEVEL, last, initial=initial))

    def constraints(self) -> Iterator[Constraint]:
        yield from self._own
        self._note_unlisted_carriers()
        for name, row in self._limits.iterrows():
            where = self._places.of("GlobalConstraint", name)
            if row["type"] in EXPANSION_LIMITS:
                self._source.notes.append(
                    f"{where}: it limits expansion, and every capacity is fixed"
                )
            elif row["type"] not in (EMISSIONS, ENERGY) or not math.isnan(row["investment_period"]):
                found = f"{where}: it is of type '{row['type']}', or of one investment period"
                self._source.refuse("global_constraints", found, "drops every global constraint")
            elif uses := self._rates(row, where):
                if row["bus"]:
                    self._source.notes.append(f"{where}: as in PyPSA, it holds for every bus")
                yield _constraint(name, row, uses, where)
            else:
                self._source.notes.append(
                    f"{where}: it applies to nothing, so as in PyPSA it is left out"
                )

    def _note_unlisted_carriers(self) -> None:
        listed = self._network.components["Carrier"].static.index
        unlisted = sorted({use.carrier for use in self._uses} - {*listed, "", "AC"})
        if unlisted and (self._limits["type"] == EMISSIONS).any():
            named = ", ".join(f"'{name}'{hint(name, listed)}" for name in unlisted)
            self._source.notes.append(
                f"not among the carriers, so as in PyPSA they emit nothing: {named}"
            )

    def _rates(self, row: Any, where: str) -> list[tuple[Use, Floats | float]]:
        key = row["carrier_attribute"]
        carriers = self._network.components["Carrier"].static
        if row["type"] == ENERGY:
            for near in sorted(
                {u.carrier for u in self._uses if misspelt(u.carrier, [key])} - {key}
            ):
                self._source.notes.append(
                    f"{where}: carrier '{near}' is not '{key}', so as in PyPSA it is not counted"
                )
            return [(use, 1.0) for use in self._uses if use.carrier == key]
        key = carrier_attribute(carriers, key)
        if key not in carriers:
            raise InputError(
                f"{where}, carrier_attribute: carriers have no '{key}'; {suggest(key, carriers)}"
            )
        rates = carriers[key].fillna(0)
        if any(isinstance(rate, str) for rate in rates):
            table = self._places.tables.get("Carrier", "carriers")
            raise InputError(f"{table}, {key}: it holds text, and {where} needs numbers; type them")
        return [
            (use, rates[use.carrier] / use.efficiency)
            for use in self._uses
            if rates.get(use.carrier, 0)
        ]


def carrier_attribute(carriers: Any, key: str) -> str:
    """The carriers' column of this name, in any letter case."""
    alike = (column for column in carriers if str(column).casefold() == key.casefold())
    return key if key in carriers else next(alike, key)


def _constraint(
    name: str, row: Any, uses: list[tuple[Use, Floats | float]], where: str
) -> Constraint:
    if (sense := row["sense"]) not in ("<=", "==", ">=", "="):
        raise InputError(f"{where}, sense: '{sense}' must be <=, == or >=")
    terms = tuple(
        Term(use.name, compact(use.coefficient * rate), use.quantity) for use, rate in uses
    )
    bound = float(row["constant"] - sum(use.initial * rate for use, rate in uses if use.initial))
    lower, upper = -math.inf if sense == "<=" else bound, math.inf if sense == ">=" else bound
    return Constraint(name, terms, lower, upper, None, True, where)
