"""A MATPOWER case's matrices, with their columns under the names that its manual gives them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lrframe.interop.matpower.syntax import Value
from lrframe.model import InputError
from lrframe.model.arrays import Floats
from lrframe.model.errors import raise_problems

# The columns that the DC model reads, counted from 1 as in MATPOWER's manual.
COLUMNS = {
    "bus": {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5, "BUS_AREA": 7, "ZONE": 11},
    "gen": {"GEN_BUS": 1, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10, "RAMP_30": 19},
    "branch": {
        "F_BUS": 1,
        "T_BUS": 2,
        "BR_X": 4,
        "RATE_A": 6,
        "RATE_C": 8,
        "TAP": 9,
        "SHIFT": 10,
        "BR_STATUS": 11,
        "ANGMIN": 12,
        "ANGMAX": 13,
    },
    "dcline": {
        "F_BUS": 1,
        "T_BUS": 2,
        "BR_STATUS": 3,
        "PMIN": 10,
        "PMAX": 11,
        "LOSS0": 16,
        "LOSS1": 17,
    },
}
# Format version 1 lacks these, and a zero means that there is no such limit.
OPTIONAL = {"RAMP_30", "ANGMIN", "ANGMAX"}


class Entry(dict[str, float]):
    """One row of a matrix. Its `number` counts from 1."""

    def __init__(self, matrix: str, number: int, values: Iterable[tuple[str, float]]) -> None:
        super().__init__(values)
        self.number = number
        self.where = f"mpc.{matrix}, row {number}"


class Matrices:
    """Remembers which fields were read, so that none is passed over in silence."""

    def __init__(self, values: dict[str, Value]) -> None:
        self.unread = dict(values)

    def number(self, name: str) -> float:
        value = self.unread.pop(name, None)
        if not isinstance(value, float):
            raise InputError(f"mpc.{name}: it is missing, or no number; give one")
        return value

    def matrix(self, name: str) -> Floats | None:
        value = self.unread.pop(name, None)
        if not isinstance(value, np.ndarray | None):
            raise InputError(f"mpc.{name}: it must be a matrix of numbers, in square brackets")
        return value

    def records(self, name: str, *, is_required: bool = True) -> list[Entry]:
        matrix = self.matrix(name)
        if matrix is None and is_required:
            raise InputError(f"mpc.{name}: it is missing; a MATPOWER case needs it")
        if matrix is None or not len(matrix):
            return []
        columns = {column: _column(matrix, name, column) for column in COLUMNS[name]}
        return [
            Entry(name, number, zip(columns, row, strict=True))
            for number, row in enumerate(zip(*columns.values(), strict=True), 1)
        ]

    def texts(self, name: str, count: int) -> list[str]:
        """The first column of a cell array, such as the buses' names. Blank if there is none."""
        rows = self.unread.pop(name, None)
        if rows is None:
            return [""] * count
        if isinstance(rows, list) and len(rows) == 1 and len(rows[0]) == count:
            return rows[0]
        if not isinstance(rows, list) or len(rows) != count:
            raise InputError(f"mpc.{name}: it must have {count} texts in braces, one for each row")
        return [row[0] for row in rows]


def _column(matrix: Floats, name: str, column: str) -> list[float]:
    place = COLUMNS[name][column]
    if place > matrix.shape[1] and column in OPTIONAL:
        return [0.0] * len(matrix)
    if place > matrix.shape[1]:
        raise InputError(
            f"mpc.{name}: it has {matrix.shape[1]} columns, but {column} is column {place}; "
            "add the rest"
        )
    raise_problems(
        f"mpc.{name}, row {row + 1}, {column}: it is NaN; give a number"
        for row in np.flatnonzero(np.isnan(matrix[:, place - 1]))
    )
    return list(matrix[:, place - 1].tolist())
