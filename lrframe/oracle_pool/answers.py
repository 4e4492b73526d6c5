"""One call of an oracle, with every check on what it answers."""

from __future__ import annotations

import numpy as np

from lrframe.model import PluginError, Tree
from lrframe.model.arrays import Ints
from lrframe.oracle import Answers, Fleet, Hinges, Oracle, Request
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
    its_request = request._replace(units=slots)
    with blame("oracle", oracle.name):
        answers = (
            oracle.solve_with_hinges(its_request, hinges) if hinges else oracle.solve(its_request)
        )
        proposals = Proposals.of(_well_formed(oracle.name, answers, request.forced.shape))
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
    fault, slot, node = check_proposals(fleet, request, unhinged)
    if fault != SOUND:
        place = "" if fault == FALSE_BOUND else f", {tree.describe(node)}"
        raise PluginError(
            f"oracle '{oracle.name}' gave a wrong answer for unit "
            f"'{names[request.units[slot]]}'{place}: {FAULTS[fault]}"
        )
    return proposals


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
