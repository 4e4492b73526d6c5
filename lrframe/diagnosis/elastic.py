"""The elastic case, in which only a shortfall costs anything, and what its schedule misses."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from lrframe.diagnosis.infeasibility import MOST_PLACES, describe_places
from lrframe.diagnosis.markets import missed_constraint, missed_requirement
from lrframe.model import Case, Polynomial, Unit
from lrframe.model.assets.asset import CostFree
from lrframe.model.costs import NO_COST
from lrframe.model.derived.constraint_sums import sums_of
from lrframe.model.derived.flows import SHORTAGE
from lrframe.model.plants.rules import unhandled
from lrframe.model.series import lowest
from lrframe.verify.verifier import Verdict

# What a MW short costs. Where either would do, the more particular requirement is blamed.
ENERGY_COST = 1.0
RESERVE_COST = 0.9
PRODUCT_COST = 0.8
CONSTRAINT_COST = 0.1
# A bus whose shortage costs less than this has only rounding.
LEAST_COST = 1e-6
_FREE_MODE: dict[str, Any] = {
    **dict.fromkeys(("no_load_cost", "linear_cost", "quadratic_cost", "cost_curve")),
    "extra_cost": 0.0,
    "node_cost_curves": {},
}


def _without_costs(part: Any) -> Any:
    """A storage unit or a link."""
    return replace(part, **{name: 0.0 for name in vars(part) if name.endswith("cost")})


def at_no_cost(unit: Unit) -> Unit:
    return replace(
        unit,
        cost=Polynomial(),
        startup_costs=NO_COST,
        shutdown_costs=NO_COST,
        node_costs={},
        node_startup_costs={},
        node_shutdown_costs={},
        modes=tuple(replace(mode, **_FREE_MODE) for mode in unit.modes),
        transitions=tuple(replace(change, cost=0.0) for change in unit.transitions),
    )


def elastic(case: Case, *, ramps: bool = True) -> Case:
    """The case in which only missing a hard requirement costs anything: 1 per MWh.

    Reserve costs less, and a side constraint less still, so that those are found wanting first.
    """
    units = map(at_no_cost, case.units)
    if not ramps:
        free = dict.fromkeys(("ramp_up", "ramp_down", "startup_limit", "shutdown_limit"), math.inf)
        units = map(partial(replace, **free), units)
    nothing = (0.0,) * len(case.tree)
    network = case.network
    if network:
        links = tuple(map(_without_costs, network.links))
        lines = tuple(
            line if line.overflow_cost is None else replace(line, overflow_cost=0)
            for line in network.lines
        )
        network = replace(network, lines=lines, links=links)
    return replace(
        case,
        units=tuple(units),
        fuels=tuple(replace(fuel, price=0.0, base_price=0.0) for fuel in case.fuels),
        co2_price=0.0,
        renewables=tuple(replace(source, cost=nothing) for source in case.renewables),
        storage=tuple(map(_without_costs, case.storage)),
        assets=tuple(CostFree(each.name, each, bus=each.bus) for each in case.assets),
        network=network,
        reserves=replace(
            case.reserves,
            offers=tuple(replace(offer, price=0) for offer in case.reserves.offers),
            requirements=tuple(
                replace(each, shortfall_costs=((0, 0.0 if each.shortfall_costs else PRODUCT_COST),))
                for each in case.reserves.requirements
            ),
        ),
        constraints=tuple(
            replace(
                total.constraint,
                violation_cost=_if_hard(
                    total.constraint.violation_cost, CONSTRAINT_COST / total.scale()
                ),
            )
            for total in sums_of(case)
        ),
        shortage_cost=_if_hard(case.shortage_cost, ENERGY_COST),
        surplus_cost=_if_hard(case.surplus_cost, ENERGY_COST),
        reserve_shortage_cost=_if_hard(case.reserve_shortage_cost, RESERVE_COST),
    )


def _if_hard(penalty: float | None, cost: float) -> float:
    """What the case lets go short at a penalty is no cause of its infeasibility."""
    return cost if penalty is None else 0.0


def least_shortfalls(
    case: Case, nearest: Verdict, lines: list[int], *, for_ramps: bool
) -> Iterator[str]:
    """What the best schedule of the elastic case misses. `lines` have a price in that case."""
    cause = "ramps, or start and stop limits" if for_ramps else "minimum outputs or minimum times"
    if plants := unhandled(case, handles=()):
        cause += f", or the rules of plants ({'; '.join(plants)})"
    found = nearest.shortfalls
    network = case.network
    if network and not for_ramps:
        full = [
            f"'{network.lines[at].name}' ({lowest(network.lines[at].limit):g} MW)"
            for at in dict.fromkeys(lines)
        ]
        cause = f"line limits: {', '.join(full[:MOST_PLACES])}" if full else f"line limits, {cause}"
        paid = zip(elastic(case).flows, nearest.costs.running[len(case.units) :], strict=True)
        buses = [
            f"'{flow.owner}'"
            for flow, cost in paid
            if flow.kind == SHORTAGE and cost.max() > LEAST_COST
        ]
        if buses:
            cause += f" (short at bus {', '.join(buses[:MOST_PLACES])})"
    cause = cause.replace("{", "{{").replace("}", "}}")
    for amounts, price, what, remedy in (
        (found.shortage, case.shortage_cost, "output is {} short of demand", "short"),
        (found.reserve_shortage, case.reserve_shortage_cost, "reserve is {} short", "reserve"),
        (found.surplus, case.surplus_cost, "there is a surplus of {} over demand", "surplus"),
    ):
        if price is None:
            text = f"{what} in the nearest schedule, because of {cause}"
            yield from describe_places(case.tree, amounts, 0, text, remedy)
    how = "in the nearest schedule"
    for requirement, missed in zip(
        case.reserves.requirements, nearest.requirements.missed, strict=True
    ):
        yield from (
            ()
            if requirement.shortfall_costs
            else missed_requirement(case, requirement, missed, how)
        )
    for each, missed in zip(case.constraints, nearest.constraints.missed, strict=True):
        yield from missed_constraint(case, each, missed, how) if each.violation_cost is None else ()
