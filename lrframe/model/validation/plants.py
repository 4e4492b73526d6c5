"""What makes a plant invalid, and the mixes of rules that lrframe does not take."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from lrframe.model.assets.asset import Asset, Formulated, formulated
from lrframe.model.constraints import TRAJECTORY
from lrframe.model.derived.flows import LINK, RENEWABLE, SHORTAGE, SURPLUS
from lrframe.model.derived.starts import has_trajectories
from lrframe.model.errors import LrframeError, PluginError, suggest
from lrframe.model.network import COMMITMENT_FIELDS, Link
from lrframe.model.plants.stretches import has_stretches
from lrframe.model.plants.switches import listed_switches
from lrframe.model.reserves import DOWN, RAMP_SHARES, SPINNING, UP
from lrframe.model.series import highest, lowest
from lrframe.model.storage import CHARGE, DISCHARGE, Storage
from lrframe.model.tree import PERIOD_TOLERANCE, Tree
from lrframe.model.unit import TRAJECTORIES, Unit
from lrframe.model.validation.allowed_values import wrong_lengths
from lrframe.model.validation.modes import mode_problems
from lrframe.model.validation.types import type_problems

if TYPE_CHECKING:
    from lrframe.model.case import Case

#: Gives what is wrong with a plain unit.
UnitCheck: TypeAlias = Callable[[Unit, Tree], Iterator[str]]


def plant_problems(case: Case, check_unit: UnitCheck) -> Iterator[str]:
    tree = case.tree
    for unit in case.units:
        where = f"unit '{unit.name}'"
        yield from mode_problems(unit, tree, where)
        problems = *_cap_problems(unit), *_curve_problems(unit, case), *_refused_mixes(unit, case)
        yield from (f"{where}, {text}" for text in problems)
    yield from _ramp_sharing_problems(case)
    for store in (store for store in case.storage if store.has_modes):
        problems = () if wrong_lengths(store, tree) else (*_storage(store, tree, check_unit),)
        yield from (f"storage '{store.name}', {text}" for text in problems)
    for link in case.parts["link"]:
        problems = () if wrong_lengths(link, tree) else (*_link(link, tree, check_unit),)
        yield from (f"link '{link.name}', {text}" for text in problems)
    for asset in case.assets:
        yield from (f"asset '{asset.name}', {text}" for text in asset_problems(asset, case))


def _cap_problems(unit: Unit) -> Iterator[str]:
    cap = unit.max_daily_starts
    if not (cap == math.inf or (cap >= 0 and float(cap).is_integer())):
        yield f"max_daily_starts: {cap:g} must be a whole number, 0 or more"
    made = unit.initial_starts
    if not (made >= 0 and float(made).is_integer()):
        yield f"initial_starts: {made:g} must be a whole number, 0 or more"


def _curve_problems(unit: Unit, case: Case) -> Iterator[str]:
    for name in (name for name in TRAJECTORIES if getattr(unit, name)):
        curve = getattr(unit, name)
        periods_off = max(math.ceil(unit.min_down / case.period_hours - PERIOD_TOLERANCE), 1)
        if not all(0 <= power < math.inf for power in curve):
            yield f"{name}: each output must be a finite number, 0 or more"
        if len(curve) > periods_off:
            yield (
                f"{name}: it has {len(curve)} periods, but the unit may be off for only "
                f"{periods_off}; shorten it, or raise min_down"
            )


def _refused_mixes(unit: Unit, case: Case) -> Iterator[str]:
    is_tree = not case.tree.is_chain
    if has_trajectories(unit) and (is_tree or unit.trips):
        why = "on a tree" if is_tree else "with trips"
        yield f"start_stop_curves: lrframe does not take them {why}; leave one of the two out"
    if not has_stretches(unit):
        return
    rule = "modes" if unit.modes else "a cost curve that is not convex"
    if unit.trips or (unit.commit_ahead and is_tree):
        field = "trips" if unit.trips else "commit_ahead"
        yield f"{field}: lrframe does not take that together with {rule}; leave one of them out"
    reserves = case.reserves
    offered = [reserves.offers[at].product for at in reserves.offers_of.get(unit.name, ())]
    if any(each.side == SPINNING and each.name in offered for each in reserves.products):
        yield f"reserve_offers: with {rule}, it cannot offer a product that shares_ramp; leave it"
    for name in (name for mode in unit.modes for name in mode.excludes):
        if reserves.products and name not in reserves.index:
            yield f"excludes: there is no product '{name}'; {suggest(name, reserves.index)}"
        elif reserves.products and reserves.products[reserves.index[name]].offline:
            yield f"excludes: '{name}' is held while off, and so in no mode; remove its offer"


def _ramp_sharing_problems(case: Case) -> Iterator[str]:
    for product in (each for each in case.reserves.products if each.takes_ramp):
        where = f"{product.origin or repr(product.name)}, takes_ramp"
        if product.takes_ramp not in RAMP_SHARES:
            yield f"{where}: '{product.takes_ramp}' is not known; write period or mean"
        if product.side not in (UP, DOWN) or not 0 < product.response_minutes < math.inf:
            yield f"{where}: it needs response_minutes, and neither offline nor shares_ramp"
    for unit in (case.units[case.unit_index[name]] for name in case.ramp_sharers):
        has_ramps = any((mode.ramp_up, mode.ramp_down) != (None, None) for mode in unit.modes)
        if has_ramps or unit.trips or unit.greatest == math.inf:
            yield (
                f"unit '{unit.name}': it offers a product that takes_ramp, which needs a finite "
                "p_max, no trips and no ramps by mode; leave one of them out"
            )


def _storage(store: Storage, tree: Tree, check_unit: UnitCheck) -> Iterator[str]:
    for _, side, switch in listed_switches((store,), (), len(tree)):
        least, most = (getattr(store, f"{side}_{end}") for end in ("min", "max"))
        if highest(most) == math.inf:
            yield f"{side}_max: storage with modes needs a finite one; give it"
        elif not 0 <= lowest(least) <= highest(most):
            yield f"{side}_min: {lowest(least):g} must be from 0 to {side}_max"
        else:
            yield from (f"{side}_{text}" for text in check_unit(switch, tree))
    hours = (getattr(store, f"{side}_initial_hours") for side in (CHARGE, DISCHARGE))
    if store.exclusive and min(hours) > 0:
        yield "charge_initial_hours: it is exclusive, but begins both ways; make one negative"


def _link(link: Link, tree: Tree, check_unit: UnitCheck) -> Iterator[str]:
    if not link.committable:
        given = (name for name in COMMITMENT_FIELDS[1:] if vars(link)[name] != getattr(Link, name))
        yield from (
            f"{name}: the link is not committable; set that, or leave this" for name in given
        )
    elif lowest(link.p_min) < 0 or lowest(link.p_max) < 0 or highest(link.p_max) == math.inf:
        yield (
            "committable: it needs a finite p_max, and a p_min of 0 or more; give the other "
            "direction a link of its own"
        )
    else:
        for _, _, switch in listed_switches((), (link,), len(tree)):
            yield from (*check_unit(switch, tree), *_cap_problems(switch))


def asset_problems(asset: Asset, case: Case) -> list[str]:
    try:
        problems = list(type_problems(asset)) or wrong_lengths(asset, case.tree)
        problems = problems or list(asset.problems())
        if problems:
            return problems
        found = formulated(asset, case.tree, case.period_hours)
    except LrframeError:
        raise
    except Exception as error:
        raise PluginError(
            f"asset '{asset.name}': its kind '{asset.table}' raised {type(error).__name__}: {error}"
        ) from error
    return list(_formulation_problems(found, case))


def _formulation_problems(found: Formulated, case: Case) -> Iterator[str]:
    if not any(variable.feeds for variable in found.variables):
        yield "formulate: it gives and takes no power; add an output, a load or a flow"
    for name, count in Counter(variable.name for variable in found.variables).items():
        if count > 1 or not name.isidentifier():
            yield f"formulate: the variable '{name}' needs a name of its own, of one word"
        if name in (RENEWABLE, LINK, SHORTAGE, SURPLUS, TRAJECTORY, *case.reserves.index):
            yield f"formulate: '{name}' names a kind of flow or a reserve product; rename one"
    for name, low, high, cost, _, feeds in found.variables:
        if not (np.isfinite([low, high, cost]).all() and (low <= high).all()):
            yield f"{name}: its cost and limits must be finite, and those in order; correct them"
        for bus in feeds if case.network else ():
            if case.network and bus is not None and bus not in case.network.index:
                buses = [each.name for each in case.network.buses]
                yield f"{name}: there is no bus '{bus}'; {suggest(bus, buses)}"
    for name, entries, _, where in found.requirements:
        if not (np.isfinite(entries.value).all() and np.isfinite(entries.constant[where]).all()):
            yield f"{name}: the rule holds a number that is not finite; give finite fields"
