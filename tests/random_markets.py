"""Small random cases with reserve products, side constraints, and values that change by period."""

import math
from dataclasses import replace

import numpy as np

from helpers import random_case, random_network_case
from lrframe.model import (
    Constraint,
    Curve,
    Fuel,
    Offer,
    Product,
    Requirement,
    Reserves,
    Storage,
    Term,
    Zone,
)
from lrframe.testing.random_cases import with_rules

PRODUCTS = (
    Product("reg up", response_minutes=15, counts_toward="spin", duration_hours=0.25),
    Product("spin", response_minutes=30, counts_toward="non-spin"),
    Product("non-spin", offline=True, counts_toward="slow"),
    Product("slow", duration_hours=2),
    Product("flex", response_minutes=20),
    Product("reg down", "down", response_minutes=15, counts_toward="down"),
    Product("down", "down"),
    Product("shared", shares_ramp=True, counts_toward="slow"),
)


class Draws:
    def __init__(self, case, seed):
        self.rng, self.nodes = np.random.default_rng([seed, 7]), len(case.tree)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def series(self, low, high):
        values = self.rng.uniform(low, high, self.nodes).round(1).tolist()
        return self.pick(values[0], tuple(values))

    def some(self, choices, share=0.5):
        return [each for each in choices if self.rng.random() < share]


def with_periods(case, seed):
    draw = Draws(case, seed)
    tree, units = with_rules(
        draw.rng, case.tree, list(case.units), ("weights", "change_costs_by_period")
    )
    lake = Storage(
        "lake",
        draw.series(40, 60),
        draw.pick(0, draw.series(5, 15)),
        draw.series(10, 30),
        draw.series(0, 8),
        *(0.8, 0.9, draw.pick(0, 0.01), 0, draw.series(0, 4)),
        **draw.pick({"cyclic": True}, {"initial_level": 25, "final_min": 15}),
        bus=case.network and "d",
        inflow=draw.series(2, 30),
        spill_cost=draw.pick(0, 2),
    )
    network = case.network
    if network:
        coupler = draw.rng.integers(2 * len(network.lines))
        lines = (
            replace(
                line,
                reactance=line.reactance * (at != coupler),
                limit=draw.series(25, 70),
                phase_shift=draw.pick(0, draw.series(-3, 3)),
            )
            for at, line in enumerate(network.lines)
        )
        links = (
            replace(k, p_max=draw.series(10, 40), cost=draw.series(0, 3)) for k in network.links
        )
        network = replace(
            network, lines=tuple(lines), links=tuple(links), base_mva=draw.pick(100, 50)
        )
    return replace(
        case, tree=tree, units=tuple(units), storage=(*case.storage, lake), network=network
    )


def with_products(case, seed):
    draw, offers = Draws(case, seed), []
    abstaining = {unit.name for unit in case.units if not unit.provides_reserve}
    for asset, kind in case.kinds.items():
        # Twins offer alike, so that they stay one group.
        own = Draws(case, seed + 1) if asset == "u0" or "twin" in asset else draw
        for product in own.some(PRODUCTS, 0.6) if kind != "link" else ():
            capacity, price = (
                own.pick(math.inf, own.series(2, 30)),
                own.pick(0, 0, own.series(0, 9)),
            )
            if (kind == "unit" or not (product.offline or product.shares_ramp)) and not (
                product.shares_ramp and asset in abstaining
            ):
                offers.append(
                    Offer(asset, product.name, math.inf if product.shares_ramp else capacity, price)
                )
    zone = Zone("north", tuple(draw.some(dict.fromkeys(offer.asset for offer in offers), 0.7)))
    requirements = [
        Requirement(
            product.name, draw.series(0, 14), name, draw.pick(((0, 300),), ((0, 20), (4, 90)), ())
        )
        for name in (None, "north")
        for product in draw.some(PRODUCTS)
    ]
    for at, each in enumerate(requirements):
        if each.product == "slow" and not any(
            (r.product, r.zone) == ("spin", each.zone) for r in requirements
        ):
            requirements[at] = replace(each, excludes=("spin",))
    reserves = Reserves(PRODUCTS, tuple(requirements), tuple(offers), (zone,))
    priced = (
        each if cover.offers else replace(each, shortfall_costs=((0, 70),))
        for each, cover in zip(requirements, reserves.covers, strict=True)
    )
    return replace(case, reserves=replace(reserves, requirements=tuple(priced)))


def with_constraints(case, seed):
    draw, hours = Draws(case, seed), case.tree.weight.sum() * case.period_hours
    units = [unit.name for unit in case.units]
    emitting = [Term(name, draw.series(200, 900)) for name in draw.some(units, 0.7)]
    others = [
        Term("wind"),
        *(
            Term(s.name, 1, draw.pick("power", "charge", "spill", "power" if s.cyclic else "level"))
            for s in case.storage
        ),
    ]
    constraints = [
        Constraint(
            "co2",
            tuple(emitting),
            upper=3e4 * hours,
            violation_cost=draw.pick(None, 0.02),
            summed=True,
        ),
        Constraint(
            "inertia",
            tuple(Term(name, draw.pick(2, 3.5), "on") for name in units),
            draw.series(2, 8),
            violation_cost=draw.pick(None, 400),
        ),
        Constraint(
            "mix", (*others, Term("peaker", -0.2)), draw.series(-20, 10), draw.series(25, 60), 35
        ),
        Constraint(
            "water",
            (*others, Term("u1", draw.pick(1, (1,) + (0,) * (draw.nodes - 1)))),
            30 * hours,
            45 * hours,
            15,
            True,
        ),
    ]
    if case.network:
        terms = Term("ab", 1, "flow"), Term("ac", draw.series(0.5, 1), "flow"), Term("cable", 0.5)
        constraints.append(Constraint("cut", terms, -20, draw.series(10, 40), draw.pick(None, 25)))
    return replace(case, constraints=tuple(draw.some(constraints, 0.6)))


def with_fuels(case, seed):
    """Twins burn alike. The peaker's costs include its fuel already."""
    draw = Draws(case, seed)
    fuels = (
        Fuel("gas", draw.series(2, 5), 0.053),
        Fuel("coal", draw.series(1, 2), draw.pick(0.095, draw.series(0.1, 0.2)), base_price=0.5),
    )
    units = []
    for at, unit in enumerate(case.units):
        own = Draws(case, seed + (1 if unit.name == "u0" or "twin" in unit.name else 2 + at))
        top = unit.greatest + 1
        curve = Curve(((0, own.pick(0, 40)), (top / 2, 40 + 3 * top), (top, 40 + 8 * top)))
        use = own.pick(
            {"heat_rate": 7.5},
            {"heat_rate": 9, "no_load_fuel": 30},
            {"fuel_curve": curve},
            {"heat_rate": 8, "node_fuel_curves": {0: curve}},
        )
        use |= own.pick(
            {}, {"startup_fuel": 60}, {"startup_fuel": 20, "later_startup_fuels": ((2, 90),)}
        )
        is_peaker = unit.name == "peaker"
        fuel = "coal" if is_peaker else own.pick("gas", "coal")
        units.append(replace(unit, fuel=fuel, fuel_in_cost=is_peaker, **use))
    co2_price = draw.pick(0, 30, draw.series(0, 60))
    return replace(case, units=tuple(units), fuels=fuels, co2_price=co2_price)


FEATURES = {"periods": with_periods, "products": with_products, "constraints": with_constraints}


def random_market(seed, features=tuple(FEATURES), *, branching=False, network=False):
    case = (
        random_network_case(seed, branching) if network else random_case(seed, branching=branching)
    )
    for name in features:
        case = FEATURES[name](case, seed)
    return case
