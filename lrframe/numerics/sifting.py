"""Blocks under a few linking rows, by sifting: a master has only the variables seen to move.

Prices go to the blocks, and every variable whose answer changes joins the master, with the blocks'
rows that hold it. The master gives the next prices, within a box round the best so far.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lrframe.model.arrays import Floats, Ints
from lrframe.model.errors import NO_PRICES, LrframeError
from lrframe.numerics.blocks import Blocks
from lrframe.numerics.bounded import AT_LOWER, BASIC, BoundedProgram, activity_range
from lrframe.numerics.pivoting import LEAST_PIVOT

# It only ends a solve that rounding keeps from converging.
MOST_ITERATIONS = 1000
# For so many iterations, the master keeps only what moved in its last few answers. Later it keeps
# all, so that it cannot cycle.
FORGETFUL = 20
REMEMBERED = 3
# An amount that changes by less has not moved; and a gain in cost that is less is none.
MOVED = 1e-9
NO_GAIN = 1e-9
# A box's edge that binds moves out: fast if the box holds nothing better. One that turns moves in.
FAST_GROWTH = 4.0
SLOW_GROWTH = 2.0
SHRINK_ON_TURN = 0.5


class Linked(NamedTuple):
    """Minimise cost · x, with each row at `required`, or above it where its dual's `floor` is 0.

    The columns are the blocks' amounts, and then loose ones, from 0 to `upper`.
    """

    cost: Floats
    matrix: sparse.csc_array
    required: Floats
    floor: Floats
    upper: Floats


class Sifting:
    """What has moved, and the basis, are kept from one set of linking rows to the next."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._count = len(blocks.upper)
        #: The amounts at which those that do not move are held.
        self._held: Floats | None = None
        self._moves = np.zeros(self._count, bool)
        self._latest = deque[Floats](maxlen=REMEMBERED)
        self._of_amounts = np.full(self._count, AT_LOWER, np.int8)
        self._of_rows = np.full(blocks.matrix.shape[0], BASIC, np.int8)
        self._of_others = np.zeros(0, np.int8)

    def solve(self, linked: Linked, centre: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """The amounts and duals at the optimum, from a guess at the duals and at its error."""
        best = self._answer(linked, centre)[1]
        pushed = np.zeros(len(centre))
        # The loose columns, the box's two for each linking row, and those rows.
        self._of_others = np.repeat(
            np.array([AT_LOWER, BASIC], np.int8), [len(linked.upper) + 2 * len(centre), len(centre)]
        )
        for iteration in range(MOST_ITERATIONS):
            low = np.maximum(centre - radius, linked.floor)
            known = self._moves.sum()
            amounts, duals, push = self._master(linked, low, centre, centre + radius)
            answer, value = self._answer(linked, duals)
            gain = ((linked.cost - duals @ linked.matrix) * (amounts - answer)).sum()
            is_exact = gain <= NO_GAIN or self._moves.sum() == known
            if is_exact and not push.any():
                return amounts, duals
            if value > best or is_exact:
                growth = (FAST_GROWTH if is_exact else SLOW_GROWTH) ** np.abs(push)
                radius = radius * np.where(push * pushed < 0, SHRINK_ON_TURN, growth)
                centre = duals
                best = value
                pushed = push
                self._leave_the_box(len(centre))
                if iteration < FORGETFUL:
                    self._forget(amounts[: self._count])
        raise LrframeError(NO_PRICES)

    def _leave_the_box(self, links: int) -> None:
        """A dual that was at the box's edge begins at the new centre, and not at the new edge."""
        statuses = self._of_others[-3 * links :].reshape(3, links)
        statuses[2, (statuses[:2] == BASIC).any(axis=0)] = BASIC
        statuses[:2] = AT_LOWER

    def _forget(self, amounts: Floats) -> None:
        """Keep only the variables in which the latest answers differ from these amounts."""
        self._held = amounts
        self._moves = np.any([np.abs(each - amounts) > MOVED for each in self._latest], axis=0)

    def _answer(self, linked: Linked, duals: Floats) -> tuple[Floats, float]:
        """The best amounts at these duals, and the dual function."""
        net_cost = linked.cost - duals @ linked.matrix
        of_blocks = self._blocks.minimise(net_cost[: self._count])
        self._latest.append(of_blocks)
        if self._held is None:
            self._held = of_blocks
        self._moves |= np.abs(of_blocks - self._held) > MOVED
        amounts = np.append(of_blocks, np.where(net_cost[self._count :] < 0, linked.upper, 0))
        return amounts, float((net_cost * amounts).sum() + (duals * linked.required).sum())

    def _master(
        self, linked: Linked, low: Floats, centre: Floats, high: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The amounts, the duals, and by row the sign of what it trades at the box's edge."""
        assert self._held is not None
        (moving,) = np.nonzero(self._moves)
        links = len(centre)
        amounts = np.append(np.where(self._moves, 0, self._held), 0 * linked.upper)
        of_blocks, rows, bounds, limits = _restricted(self._blocks, moving, amounts[: self._count])
        used = np.append(moving, np.arange(self._count, len(amounts)))
        linking = linked.matrix[:, used]
        lacking = linked.required - linked.matrix @ amounts
        lower, upper = np.hstack([bounds, [0 * linked.upper, linked.upper]])
        reach = np.abs(np.subtract(activity_range(linking, lower, upper), lacking)).max(axis=0) + 1
        of_blocks = sparse.hstack(
            [of_blocks, sparse.csc_array((len(rows), len(linked.upper)))], format="csc"
        )
        box = sparse.eye_array(links)
        master = BoundedProgram(
            sparse.block_array([[of_blocks, None, None], [linking, box, -box]], format="csc"),
            (np.append(lower, np.zeros(2 * links)), np.append(upper, [reach, reach])),
            (np.append(limits[0], lacking), np.append(limits[1], lacking)),
        )
        cost = np.append(linked.cost[used] - centre @ linking, [high - centre, centre - low])
        found, duals = self._from_last_basis(master, cost, moving, rows, links)
        amounts[used] = found[: len(used)]
        bought, sold = found[len(used) :].reshape(2, -1)
        traded = bought - np.where(low > linked.floor, sold, 0)
        push = np.where(np.abs(traded) > MOVED, np.sign(traded), 0)
        return amounts, np.clip(centre + duals[len(rows) :], low, high), push

    def _from_last_basis(
        self, master: BoundedProgram, cost: Floats, moving: Ints, rows: Ints, links: int
    ) -> tuple[Floats, Floats]:
        others = np.arange(len(self._of_others))
        places = (
            (self._of_amounts, moving),
            (self._of_others, others[:-links]),
            (self._of_rows, rows),
            (self._of_others, others[-links:]),
        )
        master.status = np.concatenate([status[at] for status, at in places])
        found = master.minimise(cost)
        parts = np.split(master.status, np.cumsum([len(at) for _, at in places])[:-1])
        for (status, at), new in zip(places, parts, strict=True):
            status[at] = new
        return found


def _restricted(
    blocks: Blocks, moving: Ints, fixed: Floats
) -> tuple[sparse.csc_array, Ints, tuple[Floats, Floats], Floats]:
    """The blocks' rows over the moving variables: matrix, numbers, bounds and limits.

    A row that holds only one of them becomes its bounds.
    """
    moving_columns = blocks.matrix[:, moving]
    limits = blocks.limits - blocks.matrix @ fixed
    counts = np.bincount(moving_columns.indices, minlength=moving_columns.shape[0])
    (alone,) = np.nonzero(
        (counts[moving_columns.indices] == 1) & (np.abs(moving_columns.data) > LEAST_PIVOT)
    )
    column = np.searchsorted(moving_columns.indptr, alone, side="right") - 1
    ends = np.sort(limits[:, moving_columns.indices[alone]] / moving_columns.data[alone], axis=0)
    lower, upper = np.zeros(len(moving)), blocks.upper[moving]
    np.maximum.at(lower, column, ends[0])
    np.minimum.at(upper, column, ends[1])
    upper = np.maximum(lower, upper)
    least, most = activity_range(moving_columns, lower, upper)
    (rows,) = np.nonzero((counts > 1) & ((least < limits[0] - MOVED) | (most > limits[1] + MOVED)))
    return moving_columns[rows], rows, (lower, upper), limits[:, rows]
