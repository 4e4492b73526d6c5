"""One call of an oracle, with every check on what it answers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lrframe.model import PluginError, Tree
from lrframe.model.arrays import Ints
from lrframe.oracle import Answers, Fleet, Hinges, Oracle, Request
from lrframe.oracle_pool.plant_checks import check_starts
from lrframe.oracle_pool.proposals import FALSE_BOUND, FAULTS, SOUND, Proposals, check_proposals
from lrframe.plugin.registry import blame

# What rounding may leave of a term in an oracle's sums, as a share of that term.
ROUNDING = 1e-13


def checked_answers(
    oracle: Oracle,
    request: Request,
    slots: Ints,
    fleet: Fleet,
    names: list[str],
    tree: Tree,
    hinges: Hinges | None = None,
) -> Proposals:
    """`request.units` are slots of `fleet`, and `slots` the same units in the oracle's fleet."""

    def solve(asked: Request) -> Answers:
        return oracle.solve_with_hinges(asked, hinges) if hinges else oracle.solve(asked)

    proposals = Proposals.of(answered(oracle.name, solve, request._replace(units=slots)))
    unhinged = proposals
    if hinges:
        # A hinge's price times its level is a part of the oracle's sums, and so of their rounding.
        rounding = sum(
            np.abs(side["price"] * side["level"]) @ np.full(side.shape[2], ROUNDING)
            for side in hinges
        )
        cost = hinges.cost(*proposals.decisions)
        forgone = (np.where(np.isnan(cost), 0, cost) + rounding) * fleet.probability
        unhinged = proposals._replace(
            bound=proposals.bound - forgone.sum(axis=1) * fleet.period_hours
        )
    fault, slot, node = check_all(fleet, request, unhinged)
    if fault != SOUND:
        raise wrong_answer(oracle.name, names[request.units[slot]], fault, tree, node)
    return proposals


def answered(name: str, solve: Callable[[Request], Answers], request: Request) -> Answers:
    """Oracles are promised a reserve price of 0 or more. Under a lower one, no reserve is best."""
    is_charged = request.prices.reserve < 0
    if is_charged.any():
        prices = request.prices._replace(reserve=request.prices.reserve.clip(0))
        answers = answered(name, solve, request._replace(prices=prices))
        return answers._replace(reserve=np.where(is_charged, 0.0, answers.reserve))
    with blame("oracle", name):
        return _well_formed(name, solve(request), request.forced.shape)


def check_all(fleet: Fleet, request: Request, proposals: Proposals) -> tuple[int, int, int]:
    """As `check_proposals`, with any caps on starts."""
    fault = check_proposals(fleet, request, proposals)
    if fault[0] == SOUND and fleet.starts_left.size:
        return check_starts(fleet, request.units, proposals)
    return fault


def wrong_answer(oracle: str, unit: str, fault: int, tree: Tree, node: int) -> PluginError:
    place = "" if fault == FALSE_BOUND else f", {tree.describe(node)}"
    return PluginError(
        f"oracle '{oracle}' gave a wrong answer for unit '{unit}'{place}: {FAULTS[fault]}"
    )


def _well_formed(name: str, answers: Answers, shape: tuple[int, ...]) -> Answers:
    if not isinstance(answers, Answers):
        raise PluginError(f"oracle '{name}' returned {type(answers).__name__}, not Answers")
    for field, array in zip(Answers._fields, answers, strict=True):
        expected = shape[:1] if field == "bound" else shape
        if np.shape(array) != expected:
            raise PluginError(
                f"oracle '{name}' returned {field} in shape {np.shape(array)}, not {expected}"
            )
    on = np.asarray(answers.on)
    if on.dtype != bool and not np.isin(on, (0, 1)).all():
        raise PluginError(f"oracle '{name}' returned an on that is NaN, or neither 0 nor 1")
    numbers = (
        np.require(array, np.float64, ["C", "W"])
        for array in (answers.power, answers.reserve, answers.bound)
    )
    return Answers(np.require(on, bool, ["C", "W"]), *numbers)
