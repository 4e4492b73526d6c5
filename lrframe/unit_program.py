"""One unit as a linear or mixed-integer program, and the oracle that solves such programs."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lrframe.linear import LinearProgram, Terms, optimum
from lrframe.model.arrays import Floats, Mask
from lrframe.oracle import OFF, ON, Answer, Fleet, Prices, UnitOracle

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class UnitTerms(NamedTuple):
    """A unit's status, output and reserve at each node, as sums of a program's variables."""

    on: list[Terms]
    power: list[Terms]
    reserve: list[Terms]

    @classmethod
    def blank(cls, nodes: int) -> UnitTerms:
        return cls._make([[] for _ in range(nodes)] for _ in cls._fields)


def as_matrix(rows: list[Terms], variables: int) -> csr_array:
    from scipy.sparse import csr_array

    starts = np.cumsum([0, *map(len, rows)])
    columns = np.array([variable for row in rows for variable, _ in row], dtype=np.int64)
    values = np.array([value for row in rows for _, value in row], dtype=np.float64)
    return csr_array((values, columns, starts), shape=(len(rows), variables))


class _Loaded(NamedTuple):
    highs: Any
    cost: Floats
    on: csr_array
    power: csr_array
    reserve: csr_array


class ProgramOracle(UnitOracle):
    """Builds each unit's program once, and solves it again at every new price."""

    def __init__(self, fleet: Fleet, options: Any) -> None:
        super().__init__(fleet, options)
        self._loaded: dict[int, _Loaded] = {}

    @abstractmethod
    def formulate(self, program: LinearProgram, unit: int) -> UnitTerms:
        """Add the unit, at its expected cost, so that every optimal vertex is a schedule."""

    def _load(self, unit: int) -> _Loaded:
        program = LinearProgram()
        terms = self.formulate(program, unit)
        highs = program.to_highs(mip_rel_gap=0.0, mip_abs_gap=0.0, mip_feasibility_tolerance=1e-8)
        matrices = (as_matrix(rows, len(program.names)) for rows in terms)
        return _Loaded(highs, np.array(program.cost), *matrices)

    def solve_unit(self, unit: int, prices: Prices, forced: Mask) -> Answer | None:
        if unit not in self._loaded:
            self._loaded[unit] = self._load(unit)
        highs, cost, on, power, held = self._loaded[unit]
        weight = self.fleet.probability * self.fleet.period_hours
        for price, quantity in zip(prices, (power, held, on), strict=True):
            cost = cost - (weight * price) @ quantity
        # HiGHS's tolerances are absolute, so costs are brought to a size that suits them.
        scale = 1e4 / (np.abs(cost).max(initial=0.0) or 1.0)
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost * scale)
        cells = np.flatnonzero((forced == ON) | (forced == OFF))
        rows, status, first = on[cells], forced[cells].astype(float), highs.getNumRow()
        highs.addRows(len(cells), status, status, rows.nnz, rows.indptr, rows.indices, rows.data)
        solution = optimum(highs)
        highs.deleteRows(len(cells), np.arange(first, first + len(cells), dtype=np.int32))
        if solution is None:
            return None
        share = on @ solution
        if np.abs(share - share.round()).max() > 1e-6:
            raise ValueError("its program's optimum is not a 0/1 commitment")
        is_on = share > 0.5
        output, spare = (np.maximum(matrix @ solution, 0) * is_on for matrix in (power, held))
        return Answer(is_on, output, spare, float(cost @ solution))
