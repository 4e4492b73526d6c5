"""What a result gives to a PyPSA network."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lrframe.interop.pypsa.outputs import Solved
from lrframe.model import InputError
from lrframe.pricing.payments import served_demand
from lrframe.results.pricing import Pricing
from lrframe.verify.verifier import verify

if TYPE_CHECKING:
    from lrframe.results.result import Result


def for_pypsa(result: Result, pricing: Pricing | str | None) -> Solved:
    case = result.case
    schedule = result._decisions()
    priced: Result | Pricing = result
    if pricing is not None:
        priced = pricing if isinstance(pricing, Pricing) else result.pricing(pricing)
    verdict = verify(case, schedule)
    nodes = len(case.tree)
    served = served_demand(case, schedule, verdict)
    table = getattr(priced, "bus_prices", None)
    if table is None or len(table) != served.size:
        raise InputError("pricing: there are no prices for this case; give a rule's name")
    duals = {}
    if case.constraints and priced.constraint_prices is not None:
        # PyPSA's dual is the cost of raising the constant.
        rows = priced.constraint_prices.sort_values("price").itertuples()
        duals = {row.constraint: (-1 if row.binds == "upper" else 1) * row.price for row in rows}  # type: ignore[operator]
    flows = verdict.lines.flow if verdict.lines else np.zeros((len(case.parts["line"]), nodes))
    prices = table["energy"].to_numpy().reshape(-1, nodes)
    return Solved(case, verdict.cost, schedule, verdict.levels, flows, served, prices, duals)  # type: ignore[arg-type]
