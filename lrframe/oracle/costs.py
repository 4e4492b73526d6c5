"""A fleet's costs and prices, for use inside kernels."""

from __future__ import annotations

from lrframe.model.arrays import Records
from lrframe.numerics.jit import inlined, routine
from lrframe.oracle.fleet import START, STOP, TINY, Fleet
from lrframe.oracle.protocol import Prices, Request


@inlined
def running_cost(pieces: Records, first: int, power: float) -> float:
    """The cost per hour of the curve that begins at row `first`."""
    while power > pieces[first].end:
        first += 1
    piece = pieces[first]
    return float(piece.constant + power * (piece.linear + power * piece.quadratic))


@inlined
def step_cost(steps: Records, first: int, hours: float) -> float:
    """The cost of a start or stop after so many hours, by the steps that begin at row `first`."""
    while hours >= steps[first].until - TINY:
        first += 1
    return float(steps[first].cost)


@inlined
def first_step(fleet: Fleet, u: int, node: int, starts: bool) -> int:
    """The row of `steps` at which the cost of a start, or else a stop, at this node begins."""
    if len(fleet.change_steps):
        return int(fleet.change_steps[u, node, START if starts else STOP])
    return int(fleet.units[u].startup_steps if starts else fleet.units[u].shutdown_steps)


@routine
def prices_of(request: Request, row: int) -> Prices:
    """`Request.prices_of`, which kernels cannot call."""
    energy, reserve, commitment = request.prices
    return Prices(
        energy[row % len(energy)], reserve[row % len(reserve)], commitment[row % len(commitment)]
    )
