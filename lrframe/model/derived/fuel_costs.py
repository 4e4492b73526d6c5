"""What burning fuel adds to a unit's costs. The solver sees only the sums."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from lrframe.model.costs import NO_COST, ROUNDING, Curve, Polynomial, RunningCost, Steps, rate_at
from lrframe.model.fuels import Fuel
from lrframe.model.series import Series, compact
from lrframe.model.unit import Unit

if TYPE_CHECKING:
    from lrframe.model.case import Case

# Two curves' points that are closer than this share of their output are taken for one.
SAME_POWER = 1e-7
Cost = TypeVar("Cost")


def net_price(fuel: Fuel, co2_price: Series, *, is_in_cost: bool) -> Series:
    """What each MMBtu costs beyond a unit's stated costs."""
    price = np.add(fuel.price, np.multiply(co2_price, fuel.co2))
    return compact(np.atleast_1d(price - np.multiply(fuel.base_price, is_in_cost)))


def net_prices(case: Case) -> dict[str, Series]:
    """By unit, for those whose fuel adds anything."""
    fuels = {fuel.name: fuel for fuel in case.fuels}

    @cache
    def price_of(name: str, is_in_cost: bool) -> Series:
        return net_price(fuels[name], case.co2_price, is_in_cost=is_in_cost)

    burning = (u for u in case.units if u.fuel in fuels and u.burns and not _pays_by_mode(u))
    prices = ((unit.name, price_of(unit.fuel, unit.fuel_in_cost)) for unit in burning)
    return {name: price for name, price in prices if price != 0}


def _pays_by_mode(unit: Unit) -> bool:
    return bool(unit.modes) and not unit.fuel_in_cost


def with_fuel_in_costs(case: Case) -> Case:
    """An equivalent case whose stated costs are the whole of each unit's, but for its modes'."""
    prices = net_prices(case) if case.fuels else {}
    if not prices:
        return case
    units = (with_fuel_charged(unit, prices.get(unit.name, 0.0)) for unit in case.units)
    whole_prices = (net_price(fuel, case.co2_price, is_in_cost=False) for fuel in case.fuels)
    return replace(
        case,
        units=tuple(
            replace(unit, fuel_in_cost=True) if unit.burns and not _pays_by_mode(unit) else unit
            for unit in units
        ),
        fuels=tuple(
            replace(fuel, price=price, base_price=price)
            for fuel, price in zip(case.fuels, whole_prices, strict=True)
        ),
        co2_price=0.0,
    )


def with_fuel_out_of_cost(unit: Unit, fuels: Mapping[str, Fuel]) -> Unit:
    """An equivalent unit whose stated costs leave its fuel out, so that the two can be edited."""
    if not (unit.fuel_in_cost and unit.fuel and unit.fuel in fuels):
        return unit
    refund = compact(-np.atleast_1d(fuels[unit.fuel].base_price))
    return replace(with_fuel_charged(unit, refund), fuel_in_cost=False)


def with_fuel_charged(unit: Unit, price: Series) -> Unit:
    """With what it burns, at this price, added to its running and start costs."""
    if price == 0:
        return unit
    cost, node_costs = _charged(
        partial(running_cost_with_fuel, span=unit.span),
        price,
        (unit.cost, unit.node_costs),
        (unit.fuel_use, unit.node_fuel_curves),
    )
    unit = replace(unit, cost=cost, node_costs=node_costs)
    if unit.startup_fuels == NO_COST:
        return unit
    steps, node_steps = _charged(
        steps_with_fuel,
        price,
        (unit.startup_costs, unit.node_startup_costs),
        (unit.startup_fuels, {}),
    )
    return replace(unit, startup_costs=steps, node_startup_costs=node_steps)


def _charged(
    add: Callable[[Cost, float, Cost], Cost],
    price: Series,
    costs: tuple[Cost, Mapping[int, Cost]],
    uses: tuple[Cost, Mapping[int, Cost]],
) -> tuple[Cost, dict[int, Cost]]:
    """Costs, uses and the outcome are each a usual value with its exceptions by node."""
    added = cache(add)
    cost, node_costs = costs
    use, node_uses = uses
    if isinstance(price, tuple):
        usual = added(cost, price[0], use)
        prices = {node: each for node, each in enumerate(price) if each != price[0]}
        prices |= {node: price[node] for node in (*node_costs, *node_uses)}
    else:
        usual = added(cost, price, use)
        prices = dict.fromkeys((*node_costs, *node_uses), price)
    return usual, {
        node: added(node_costs.get(node, cost), prices[node], node_uses.get(node, use))
        for node in sorted(prices)
    }


def can_be_added(cost: RunningCost, use: RunningCost) -> bool:
    """A curve and a parabola make neither."""
    pair = cost, use
    is_bent = any(isinstance(each, Polynomial) and (each.quadratic or each.cubic) for each in pair)
    return not (is_bent and any(isinstance(each, Curve) for each in pair))


def running_cost_with_fuel(
    cost: RunningCost, price: float, use: RunningCost, span: tuple[float, float]
) -> RunningCost:
    """`span` holds every output of the unit."""
    if not price:
        return cost
    if isinstance(cost, Polynomial) and isinstance(use, Polynomial):
        terms = zip(vars(cost).values(), vars(use).values(), strict=True)
        return Polynomial(*(_sum(own, price * burnt) for own, burnt in terms))
    powers = [power for power, _ in cost.points] if isinstance(cost, Curve) else sorted(set(span))
    for power, _ in use.points if isinstance(use, Curve) else ():
        is_new = all(abs(power - other) > SAME_POWER * power for other in powers)
        if is_new and min(powers) < power < max(powers):
            powers.append(power)
    outputs = np.unique(powers)
    stated = rate_at(cost, outputs)
    rates = stated + price * rate_at(use, outputs)
    points = list(zip(outputs.tolist(), rates.tolist(), strict=True))
    return Curve(_without_noise(points, ROUNDING * np.abs(stated).max()))


def _without_noise(
    points: list[tuple[float, float]], noise: float
) -> tuple[tuple[float, float], ...]:
    """Where fuel all but cancels a cost, rounding may lift a point over its neighbours' chord."""
    kept: list[tuple[float, float]] = []
    for power, rate in points:
        while len(kept) > 1:
            (left, left_rate), (middle, middle_rate) = kept[-2:]
            chord = left_rate + (rate - left_rate) * (middle - left) / (power - left)
            if not 0 < middle_rate - chord <= noise:
                break
            kept.pop()
        kept.append((power, rate))
    return tuple(kept)


def steps_with_fuel(costs: Steps, price: float, fuels: Steps) -> Steps:
    def after(steps: Steps, hours: float) -> float:
        return [amount for since, amount in steps if since <= hours][-1]

    durations = sorted({hours for hours, _ in (*costs, *fuels)})
    return tuple((h, _sum(after(costs, h), price * after(fuels, h))) for h in durations)


def _sum(stated: float, added: float) -> float:
    """Exactly 0 where the two cancel, as rounding might leave a negative amount."""
    total = stated + added
    return 0.0 if abs(total) <= ROUNDING * abs(stated) else total
