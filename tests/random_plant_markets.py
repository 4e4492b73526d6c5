"""Small random markets with each kind of plant."""

import math
from dataclasses import replace

import numpy as np
from electrolyser import Electrolyser

from helpers import random_case
from lrframe.model import Storage, Tree
from lrframe.testing.random_cases import random_unit
from lrframe.testing.random_plants import PLANT_RULES, random_plant, with_short_days
from random_markets import FEATURES, Draws, random_market


def with_unit_rules(case, seed, rules=PLANT_RULES):
    """Twins stay twins."""
    tree = with_short_days(case.tree)
    units = []
    for at, unit in enumerate(case.units):
        rng = np.random.default_rng([seed, 0 if "twin" in unit.name else at])
        is_plain = unit.name == "peaker"
        units.append(unit if is_plain else random_plant(rng, unit, tree, case.period_hours, rules))
    modal = {unit.name for unit in units if unit.modes or not unit.is_convex}
    offers = (o for o in case.reserves.offers if not (o.asset in modal and o.product == "shared"))
    requirements = (
        replace(each, shortfall_costs=each.shortfall_costs or ((0, 300),))
        for each in case.reserves.requirements
    )
    reserves = replace(case.reserves, offers=tuple(offers), requirements=tuple(requirements))
    if reserves.products:
        units = [_excluding(unit, seed) for unit in units]
    return replace(case, tree=tree, units=tuple(units), reserves=reserves)


def _excluding(unit, seed):
    excluded = [("spin",), ("reg up", "reg down"), ()][seed % 3]
    modes = (replace(mode, excludes=excluded * (mode.name == "b")) for mode in unit.modes)
    return replace(unit, modes=tuple(modes))


def _switching_rules(draw):
    rules = {
        "startup_cost": draw.pick(30, 200),
        "min_up": draw.pick(1, 2),
        "min_down": draw.pick(1, 2),
        "ramp_up": draw.pick(8, 20),
        "ramp_down": draw.pick(8, 20),
        "startup_limit": draw.pick(15, 25),
        "shutdown_limit": draw.pick(15, 25),
    }
    return dict(draw.some(rules.items(), 0.4))


def with_pumped_storage(case, seed):
    draw = Draws(case, seed)
    rules = {}
    for side in draw.some(("charge", "discharge"), 0.7):
        own = _switching_rules(draw) | {"min": draw.pick(0, 12)}
        rules |= {f"{side}_{name}": value for name, value in own.items()}
    if side := draw.pick(None, "charge", "discharge"):
        rules |= {f"{side}_initial_hours": 1, f"{side}_initial_power": draw.pick(None, 14)}
    pump = Storage(
        "pump",
        120,
        draw.series(20, 40),
        40,
        charge_efficiency=0.8,
        initial_level=50,
        final_min=draw.pick(None, 30),
        bus=case.network and "c",
        exclusive=draw.pick(True, True, not rules),
        **rules,
    )
    return replace(case, storage=(*case.storage, pump))


def with_committed_link(case, seed):
    draw = Draws(case, seed + 1)
    rules = _switching_rules(draw) | draw.pick({}, {"initial_hours": 1, "initial_power": 10})
    (cable,) = case.network.links
    cable = replace(
        cable,
        committable=True,
        p_min=draw.pick(0, 8),
        no_load_cost=draw.pick(0, 100),
        shutdown_cost=draw.pick(0, 50),
        max_daily_starts=draw.pick(math.inf, 1),
        **rules,
    )
    return replace(case, network=replace(case.network, links=(cable,)))


def with_electrolyser(case, seed):
    draw = Draws(case, seed + 2)
    asset = Electrolyser(
        "hydrogen",
        p_max=40,
        p_min=draw.pick(0, 15, 40),
        startup_cost=draw.pick(0, 300),
        tank=draw.pick(100, 900),
        offtake=draw.series(100, 700),
        price=draw.series(1, 6),
        initial_level=draw.pick(0, 80),
        initially_on=draw.pick(False, True),
        bus=case.network and "b",
    )
    return replace(case, assets=(asset,))


def with_ramp_sharing(case, seed):
    """For a case with products."""
    draw = Draws(case, seed + 3)
    products = (
        replace(each, takes_ramp=draw.pick("mean", "period"))
        if each.name in ("reg up", "flex", "reg down")
        else each
        for each in case.reserves.products
    )
    return replace(case, reserves=replace(case.reserves, products=tuple(products)))


PLANTS = {
    "units": with_unit_rules,
    "storage": with_pumped_storage,
    "link": with_committed_link,
    "asset": with_electrolyser,
    "ramp_sharing": with_ramp_sharing,
}


def plant_market(seed, plants, features=(), *, branching=False, network=False):
    """Storage comes first, so that it gets offers and terms like any other."""
    network = network or "link" in plants
    case = random_market(seed, (), branching=branching, network=network)
    if "storage" in plants:
        case = with_pumped_storage(case, seed)
    for name in features:
        case = FEATURES[name](case, seed)
    for name in (name for name in plants if name != "storage"):
        case = PLANTS[name](case, seed)
    return case


def tiny_case(seed):
    """Two plants and a peaker over three periods, few enough to enumerate."""
    rng = np.random.default_rng(seed)
    case = random_case(seed)
    tree = Tree.chain(range(1, 4))
    hours = case.period_hours
    plants = (
        random_plant(
            rng, random_unit(rng, tree, hours, quadratic=False, name=name), tree, hours, PLANT_RULES
        )
        for name in "xy"
    )
    return replace(
        case,
        tree=tree,
        units=(*plants, case.units[-1]),
        renewables=(),
        demand=tuple(rng.uniform(10, 150, 3).round(1).tolist()),
        reserve=(10.0 * (seed % 2),) * 3,
    )
