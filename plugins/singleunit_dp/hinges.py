"""Reserve products, folded into costs of one variable each, so that the recursions keep their form.

With a = power + reserve and μ the price of reserve, h(a) = −μa + the upward hinges is convex, and
least at a*. The best a between the output p and its limit U then costs

    h(max(p, a*)) + h(min(U, a*)) − h(a*)

So each hinge's price is split where the slopes reach μ: the part beyond is a cost in p, and the
part before a cost in U, on top of the usual −μU. The downward hinges are costs in p as they stand.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrframe.oracle import (
    Answers,
    Fleet,
    Floats,
    Hinges,
    Record,
    Records,
    Request,
    inlined,
    kernel,
    operation,
    prices_of,
)

#: In place of a row of `pieces`: the limit on output plus reserve costs just −μU.
PLAIN = -1
NO_LIMIT_COSTS = np.zeros((0, 0), np.int32)


class Folded(NamedTuple):
    """A batch as a fleet of its own, whose running costs include the hinges' part in p.

    By unit and node, `limit_costs` has the first row in its `pieces` of the part in U, or PLAIN.
    """

    fleet: Fleet
    request: Request
    limit_costs: NDArray[np.int32]
    best_top: Floats

    def hold_back(self, answers: Answers) -> Answers:
        """Beyond a*, headroom earns more as a product than as spinning reserve."""
        np.minimum(answers.reserve, (self.best_top - answers.power).clip(0), out=answers.reserve)
        return answers


def fold(fleet: Fleet, request: Request, hinges: Hinges, most_pieces: int) -> Folded:
    batch_fleet = fleet.select(request.units)
    shape = request.forced.shape
    kinks = hinges.up.shape[2] + hinges.down.shape[2]
    pieces = np.empty(batch_fleet.curve.size * (most_pieces + 2 * kinks + 1), fleet.pieces.dtype)
    found = Folded(
        batch_fleet._replace(curve=np.empty(shape, np.int32), pieces=pieces),
        request._replace(units=np.arange(shape[0])),
        np.empty(shape, np.int32),
        np.empty(shape),
    )
    count = _fold(
        batch_fleet, hinges, found, np.empty(kinks + 1, hinges.up.dtype), np.zeros(1, pieces.dtype)
    )
    return found._replace(fleet=found.fleet._replace(pieces=pieces[:count]))


@inlined
def _insert(kinks: Records, count: int, level: float, price: float) -> int:
    """In order of level."""
    if price <= 0:
        return count
    at = count
    while at and kinks[at - 1].level > level:
        kinks[at].level = kinks[at - 1].level
        kinks[at].price = kinks[at - 1].price
        at = at - 1
    kinks[at].level = level
    kinks[at].price = price
    return count + 1


@inlined
def _put(out: Record, piece: Record, end: float, constant: float, slope: float) -> None:
    out.end = end
    out.quadratic = piece.quadratic
    out.constant = piece.constant + constant
    out.linear = piece.linear + slope


@operation
def _add_kinks(
    pieces: Records, kinks: Records, constant: float, slope: float, out: Records, count: int
) -> int:
    """Append the first curve of `pieces`, plus a line, plus price · max(x − level, 0) for each."""
    row = at = 0
    while True:
        end = min(pieces[row].end, kinks[at].level if at < len(kinks) else np.inf)
        _put(out[count], pieces[row], end, constant, slope)
        count += 1
        if end == np.inf:
            return count
        if pieces[row].end == end:
            row += 1
        while at < len(kinks) and kinks[at].level == end:
            constant = constant - kinks[at].price * end
            slope = slope + kinks[at].price
            at = at + 1


@kernel
def _fold(fleet: Fleet, hinges: Hinges, found: Folded, kinks: Records, nothing: Records) -> int:
    out = found.fleet.pieces
    count = 0
    nothing[0].end = np.inf
    for u in range(len(fleet.units)):
        prices = prices_of(found.request, u).reserve
        for node in range(len(prices)):
            price = prices[node] if fleet.units[u].provides_reserve else 0.0
            left = price
            used = 0
            best = np.inf
            for hinge in hinges.up[u, node]:
                used = _insert(kinks, used, hinge.level, min(hinge.price, left))
                best = min(best, hinge.level) if hinge.price > left else best
                left = max(left - hinge.price, 0.0)
            found.best_top[u, node] = best
            found.limit_costs[u, node] = count if used else PLAIN
            if used:
                count = _add_kinks(nothing, kinks[:used], 0.0, 0.0, out, count)

            left = price
            used = 0
            constant = 0.0
            slope = 0.0
            for hinge in hinges.up[u, node]:
                used = _insert(kinks, used, hinge.level, hinge.price - left)
                left = max(left - hinge.price, 0.0)
            for hinge in hinges.down[u, node]:
                used = _insert(kinks, used, hinge.level, hinge.price)
                constant = constant + hinge.price * hinge.level
                slope = slope - hinge.price
            found.fleet.curve[u, node] = count
            pieces_from = fleet.pieces[fleet.curve[u, node] :]
            count = _add_kinks(pieces_from, kinks[:used], constant, slope, out, count)
    return count


@inlined
def limit_cost_at(limit_costs: NDArray[np.int32], u: int, node: int) -> int:
    return int(limit_costs[u, node]) if len(limit_costs) else PLAIN
