"""Sparse vectors and matrices for kernels, whose cost follows their entries and not their size."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrframe.model.arrays import Floats, Ints
from lrframe.numerics.jit import highest_bit, inlined, lowest_bit, operation, routine

# Smaller numbers are what rounding leaves of a zero.
NEGLIGIBLE = 1e-14
NONE = -1


class Marks(NamedTuple):
    """A set of places, kept in order: a bit for each, and in `groups` one for each word in use."""

    words: Ints
    groups: Ints


class Vector(NamedTuple):
    """Every value that may not be zero is marked."""

    values: Floats
    marks: Marks


class Lists(NamedTuple):
    """A matrix by column or by row: list k is the entries from start[k] to start[k + 1].

    Unsigned indices spare kernels the test for a negative one.
    """

    start: NDArray[np.uint32]
    place: NDArray[np.uint32]
    value: Floats


@routine
def no_marks(size: int) -> Marks:
    return Marks(np.zeros(size // 64 + 2, np.int64), np.zeros(size // 4096 + 2, np.int64))


@routine
def zero_vector(size: int) -> Vector:
    return Vector(np.zeros(size), no_marks(size))


@routine
def empty_lists(count: int, room: int) -> Lists:
    return Lists(np.zeros(count + 2, np.uint32), np.empty(room, np.uint32), np.empty(room))


@inlined
def mark(marks: Marks, at: int) -> None:
    marks.words[np.uint64(at >> 6)] |= 1 << (at & 63)
    marks.groups[np.uint64(at >> 12)] |= 1 << (at >> 6 & 63)


@inlined
def unmark(marks: Marks, at: int) -> None:
    marks.words[at >> 6] &= ~(1 << (at & 63))
    if not marks.words[at >> 6]:
        marks.groups[at >> 12] &= ~(1 << (at >> 6 & 63))


@inlined
def mark_from(marks: Marks, at: int) -> int:
    """The first place from `at` on that is marked, or NONE."""
    word = at >> 6
    bits = marks.words[np.uint64(word)] & -1 << (at & 63)
    if not bits:
        group = word >> 6
        bits = marks.groups[np.uint64(word >> 6)] & -2 << (word & 63)
        while not bits:
            group += 1
            if group == len(marks.groups):
                return NONE
            bits = marks.groups[np.uint64(group)]
        word = 64 * group + lowest_bit(bits)
        bits = marks.words[np.uint64(word)]
    return int(64 * word + lowest_bit(bits))


@inlined
def mark_before(marks: Marks, at: int) -> int:
    """The last place before `at` that is marked, or NONE."""
    word = at >> 6
    bits = marks.words[np.uint64(word)] & ~(-1 << (at & 63))
    if not bits:
        group = word >> 6
        bits = marks.groups[np.uint64(word >> 6)] & ~(-1 << (word & 63))
        while not bits:
            group -= 1
            if group < 0:
                return NONE
            bits = marks.groups[np.uint64(group)]
        word = 64 * group + highest_bit(bits)
        bits = marks.words[np.uint64(word)]
    return int(64 * word + highest_bit(bits))


@inlined
def add(vector: Vector, at: int, amount: float) -> None:
    vector.values[at] += amount
    mark(vector.marks, at)


@inlined
def add_list(vector: Vector, lists: Lists, index: int, times: float) -> None:
    for entry in range(lists.start[index], lists.start[index + 1]):
        add(vector, lists.place[entry], lists.value[entry] * times)


@operation
def list_marks(vector: Vector, found: Ints) -> int:
    """Write the places of the values into `found`, in order, and clear the marks."""
    count = 0
    words, groups = vector.marks
    for group in range(len(groups)):
        while groups[group]:
            word = 64 * group + lowest_bit(groups[group])
            bits = words[word]
            words[word] = 0
            groups[group] = groups[group] & (groups[group] - 1)
            while bits:
                at = 64 * word + lowest_bit(bits)
                bits = bits & (bits - 1)
                if abs(vector.values[at]) > NEGLIGIBLE:
                    found[count] = at
                    count = count + 1
                else:
                    vector.values[at] = 0.0
    return count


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
    for index in range(count):
        for entry in range(lists.start[index], lists.start[index + 1]):
            at = start[lists.place[entry] + 1]
            out.place[at] = index
            out.value[at] = lists.value[entry]
            start[lists.place[entry] + 1] = at + 1
