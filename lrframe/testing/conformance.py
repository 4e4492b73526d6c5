"""Checks anyone's oracle against the reference MILP."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lrframe.milp.oracle import MilpOracle
from lrframe.model import Case, Curve, PluginError, Polynomial, Tree, Unit
from lrframe.model.costs import RunningCost
from lrframe.model.schedule import Schedule
from lrframe.oracle import Oracle, Request
from lrframe.oracle.fleet import build_fleet
from lrframe.oracle_pool.answers import checked_answers
from lrframe.plugin.options import parse_options
from lrframe.plugin.registry import registry
from lrframe.testing.plant_conformance import check_plant
from lrframe.testing.random_cases import (
    random_hinges,
    random_mask,
    random_prices,
    random_tree,
    random_unit,
    simplified,
    with_rules,
)
from lrframe.testing.random_plants import PLANT_RULES
from lrframe.verify.verifier import verify

UNITS_PER_EXAMPLE = 5
MOST_NODES = 9
CHORDS = 40


def check_oracle(
    oracle: type[Oracle] | str,
    *,
    options: Mapping[str, Any] | None = None,
    examples: int = 40,
    seed: int = 0,
    tolerance: float = 1e-6,
) -> int:
    """Try an oracle on random units, prices and trees, against the reference MILP.

    Parameters
    ----------
    oracle : class or str
        The oracle, or its name.
    options : mapping, optional
        As in its table of run.toml.
    examples : int
        How many to draw. Each is a few units, from plain to awkward, on a short chain or tree. It
        has random prices and forced cells, and the further rules that the oracle `handles`.
    seed : int
        The same seed draws the same examples.
    tolerance : float
        Relative to a schedule's cost and revenue.

    Returns
    -------
    int
        The number of units that were checked.

    Raises
    ------
    AssertionError
        Unless the oracle solves every unit that it accepts, and accepts some.
    """
    plugins = registry()
    chosen = plugins.pick("oracle", oracle, plugins.oracles) if isinstance(oracle, str) else oracle
    parsed = parse_options(options or {}, chosen.Options)
    checked = 0
    for example in range(examples):
        rng = np.random.default_rng([seed, example])
        roots = 1 + example % 4 // 2 if "several_roots" in chosen.handles else 1
        nodes = int(rng.integers(1, MOST_NODES + 1))
        branching = (example + 1) % 3 == 0 or (
            example % 2 == 1 and "commit_ahead" in chosen.handles
        )
        tree = random_tree(rng, nodes, branching=branching, roots=roots)
        hours = float(rng.choice([1, 1, 0.5]))
        units = [
            simplified(rng, random_unit(rng, tree, hours, quadratic=number == 0, name=f"u{number}"))
            for number in range(UNITS_PER_EXAMPLE)
        ]
        # The further rules are drawn apart, so that the examples without them stay as they are.
        more = np.random.default_rng([seed, example, 1])
        has_hinges = False
        if example % 2:
            tree, units = with_rules(more, tree, units, chosen.handles)
            has_hinges = "reserve_products" in chosen.handles
        refused = chosen.refusals(build_fleet(units, tree, hours), parsed)
        units = [unit for number, unit in enumerate(units) if number not in refused]
        try:
            if units:
                _check(chosen, parsed, _case(units, tree, hours), rng, tolerance, has_hinges)
            if set(PLANT_RULES) & set(chosen.handles):
                check_plant(chosen, options or {}, more, tolerance)
        except (AssertionError, PluginError) as error:
            raise AssertionError(f"example {example} of seed {seed}: {error}\n{tree}") from error
        checked += len(units)
    if not checked:
        raise AssertionError(f"oracle '{chosen.name}' refused every unit, so nothing was checked")
    return checked


def _case(units: list[Unit], tree: Tree, hours: float) -> Case:
    nothing = (0.0,) * len(tree)
    return Case(tree, nothing, nothing, tuple(units), period_minutes=60 * hours)


def _with_chords(unit: Unit) -> tuple[Unit, float]:
    """A piecewise-linear likeness for the MILP, and by how much per hour it may be too costly."""
    powers = np.linspace(0, unit.p_max, CHORDS + 1)
    excess = [0.0]

    def chords(cost: RunningCost) -> RunningCost:
        if not (isinstance(cost, Polynomial) and cost.quadratic):
            return cost
        excess.append(cost.quadratic * powers[1] ** 2 / 4)
        rates = cost.no_load + cost.linear * powers + cost.quadratic * powers**2
        return Curve(tuple(zip(powers.tolist(), rates.tolist(), strict=True)))

    node_costs = {node: chords(cost) for node, cost in unit.node_costs.items()}
    return replace(unit, cost=chords(unit.cost), node_costs=node_costs), max(excess)


def _check(
    oracle: type[Oracle],
    options: Any,
    case: Case,
    rng: np.random.Generator,
    tolerance: float,
    has_hinges: bool,
) -> None:
    tree = case.tree
    hours = case.period_hours
    count = len(case.units)
    fleet = build_fleet(case.units, tree, hours)
    weight = tree.weight * hours
    likenesses, excesses = zip(*map(_with_chords, case.units), strict=True)
    reference = MilpOracle(build_fleet(likenesses, tree, hours), None)
    built = oracle(fleet, options)
    # Twice, and in another order: an oracle is asked again and again, about any of its units.
    for order in (np.arange(count), rng.permutation(count)[: max(count - 1, 1)]):
        prices = random_prices(rng, len(order), len(tree))
        request = Request(order, prices, random_mask(rng, fleet.forced[order]))
        hinges = random_hinges(rng, len(order), len(tree)) if has_hinges else None
        least = (
            reference.solve_with_hinges(request, hinges) if hinges else reference.solve(request)
        ).bound
        proposals = checked_answers(built, request, order, fleet, case.names, tree, hinges)
        forgone = hinges.cost(*proposals.decisions) @ weight if hinges else np.zeros(len(order))
        for row, unit in enumerate(case.units[at] for at in order):
            bound = proposals.bound[row]
            unit_prices = request.prices_of(row)
            context = f"\n{unit}\n{unit_prices}\nforced={request.forced[row]}, period_hours={hours}"
            context += f"\nhinges={hinges.up[row]}, {hinges.down[row]}" if hinges else ""
            if math.inf in (bound, least[row]):
                _expect(
                    bound == least[row], f"bound {bound}, but the least is {least[row]}{context}"
                )
                continue
            schedule = Schedule._make(array[row : row + 1] for array in proposals.decisions)
            verdict = verify(_case([unit], tree, hours), schedule, balance=False)
            _expect(bool(verdict), f"the schedule breaks a rule: {verdict.violations}{context}")
            amounts = schedule.power[0], schedule.reserve[0], schedule.on[0]
            value = verdict.cost - sum(
                weight @ (p * a) for p, a in zip(unit_prices, amounts, strict=True)
            )
            value += forgone[row]
            slack = tolerance * (abs(verdict.cost) + weight.sum() * unit.p_max * 100)
            lowest = least[row] - excesses[order[row]] * weight.sum() - slack
            _expect(
                value <= least[row] + slack, f"value {value}, but {least[row]} is possible{context}"
            )
            _expect(
                bound >= max(lowest, value - slack),
                f"bound {bound} is far under value {value}{context}",
            )


def _expect(holds: bool, message: str) -> None:
    if not holds:
        raise AssertionError(message)
