"""Linear programs whose variables all have two bounds, on lrframe's own simplex method."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lrframe.model.arrays import Floats, Mask
from lrframe.model.errors import NO_PRICES, LrframeError
from lrframe.numerics import dual_simplex
from lrframe.numerics.dual_simplex import StandardForm, Vertex
from lrframe.numerics.pivoting import OPTIMAL
from lrframe.numerics.sparse import Lists
from lrframe.numerics.standard_form import solve_on_highs

# Beyond this effort for each entry, HiGHS takes over.
EFFORT_PER_ENTRY = 20_000
AT_LOWER, AT_UPPER, BASIC = range(3)
UNITS_OF_COST = 1.0, 1e3, 1e6, 1e9


class BoundedProgram:
    """Rows that lie within limits, over variables of about unit size. It keeps its last basis.

    `status` is for the variables, and then the rows.
    """

    def __init__(
        self,
        matrix: sparse.csc_array,
        bounds: tuple[Floats, Floats],
        limits: tuple[Floats, Floats],
    ) -> None:
        rows, self._count = matrix.shape
        least, most = activity_range(matrix, *bounds)
        # Each row's sum is a variable too, which a far bound lets flip like any other.
        self._lower = np.append(bounds[0], np.maximum(limits[0], np.minimum(least, limits[1]) - 1))
        self._upper = np.append(bounds[1], np.minimum(limits[1], np.maximum(most, limits[0]) + 1))
        self._matrix = Lists(
            np.append(matrix.indptr, matrix.nnz + np.arange(1, rows + 2)).astype(np.uint32),
            np.append(matrix.indices, np.arange(rows)).astype(np.uint32),
            np.append(matrix.data, -np.ones(rows)),
        )
        self.status: Mask = np.repeat(np.array([AT_LOWER, BASIC], np.int8), [self._count, rows])

    def minimise(self, cost: Floats) -> tuple[Floats, Floats]:
        """The variables' amounts, and the rows' duals."""
        nothing = np.zeros(len(self.status) - self._count)
        program = StandardForm(
            np.append(cost, nothing), self._lower, self._upper, nothing, self._matrix, np.empty(0)
        )
        effort = EFFORT_PER_ENTRY * (len(self._matrix.place) + 100)
        basic = np.append(self.status == BASIC, nothing > 0)
        full = self.status == AT_UPPER
        vertex = dual_simplex.solve(program, basic, full, 0, effort)
        if vertex.outcome != OPTIMAL:
            vertex = _on_highs(program)
        basic, of_slacks = np.split(vertex.basic, [len(self.status)])
        basic[self._count :] |= of_slacks
        self.status = np.where(vertex.amounts >= self._upper, AT_UPPER, AT_LOWER).astype(np.int8)
        self.status[basic] = BASIC
        return vertex.amounts[: self._count], vertex.duals


def _on_highs(program: StandardForm) -> Vertex:
    """Its tolerances are absolute. Beside a huge penalty it may need a coarser unit of cost."""
    for money in UNITS_OF_COST:
        if vertex := solve_on_highs(program._replace(cost=program.cost / money)):
            return vertex._replace(duals=vertex.duals * money)
    raise LrframeError(NO_PRICES)


def activity_range(matrix: sparse.csc_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """By row, the least and the most that its sum can be."""
    rising = sparse.csc_array((matrix.data.clip(0), matrix.indices, matrix.indptr), matrix.shape)
    rise = rising @ (upper - lower)
    return matrix @ upper - rise, matrix @ lower + rise
