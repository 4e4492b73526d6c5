"""Sparse vectors and matrices for kernels, whose cost follows their entries and not their size."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrframe.model.arrays import Floats, Ints
from lrframe.numerics.jit import highest_bit, inlined, lowest_bit, operation, routine

# Smaller numbers are what rounding leaves of a zero.
NEGLIGIBLE = 1e-14


class Vector(NamedTuple):
    """Every value that may not be zero has its bit in `marks`, which keeps them in order."""

    values: Floats
    marks: Ints


class Lists(NamedTuple):
    """A matrix by column or by row: list k is the entries from start[k] to start[k + 1].

    Unsigned indices spare kernels the test for a negative one.
    """

    start: NDArray[np.uint32]
    place: NDArray[np.uint32]
    value: Floats


@routine
def zero_vector(size: int) -> Vector:
    return Vector(np.zeros(size), np.zeros(size // 64 + 1, np.int64))


@routine
def empty_lists(count: int, room: int) -> Lists:
    return Lists(np.zeros(count + 2, np.uint32), np.empty(room, np.uint32), np.empty(room))


@inlined
def mark(marks: Ints, at: int) -> None:
    marks[at >> 6] |= 1 << (at & 63)


@inlined
def add(vector: Vector, at: int, amount: float) -> None:
    vector.values[at] += amount
    mark(vector.marks, at)


@operation
def list_marks(vector: Vector, found: Ints) -> int:
    """Write the places of the values into `found`, in order, and clear the marks."""
    count = 0
    for word in range(len(vector.marks)):
        bits, vector.marks[word] = vector.marks[word], 0
        while bits:
            at, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
            if abs(vector.values[at]) > NEGLIGIBLE:
                found[count], count = at, count + 1
            else:
                vector.values[at] = 0.0
    return count


@operation
def solve_triangle(triangle: Lists, vector: Vector, forwards: bool) -> None:
    """Solve in place with a triangle of unit diagonal, whose lists point forwards or backwards."""
    values, marks = vector
    for step in range(len(marks)):
        word = step if forwards else len(marks) - 1 - step
        bits = marks[word]
        while bits:
            bit = lowest_bit(bits) if forwards else highest_bit(bits)
            at = 64 * word + bit
            amount = values[at]
            if abs(amount) > NEGLIGIBLE:
                for entry in range(triangle.start[at], triangle.start[at + 1]):
                    add(vector, triangle.place[entry], -triangle.value[entry] * amount)
            bits = marks[word] & (-2 << bit if forwards else ~(-1 << bit))


@operation
def transpose(lists: Lists, count: int, out: Lists) -> None:
    """The first `count` lists, by their places. `out.start` is two longer than there are places."""
    start = out.start
    for at in range(len(start)):
        start[at] = 0
    for entry in range(lists.start[count]):
        start[lists.place[entry] + 2] += 1
    for at in range(2, len(start)):
        start[at] += start[at - 1]
    for own in range(count):
        for entry in range(lists.start[own], lists.start[own + 1]):
            at = start[lists.place[entry] + 1]
            out.place[at], out.value[at] = own, lists.value[entry]
            start[lists.place[entry] + 1] = at + 1
