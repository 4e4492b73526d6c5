"""Checks that the fields of a part of a case lie within their ranges, at every node."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrframe.model.series import Series, changing
from lrframe.model.tree import Tree

MOST_NODES_NAMED = 3


class Range(NamedTuple):
    low: Series
    high: Series
    words: str


FINITE = Range(-1e30, 1e30, "a finite number")
AMOUNT = Range(0, 1e30, "a finite number, 0 or more")
CAPACITY = Range(0, math.inf, "0 or more")


def wrong_lengths(part: object, tree: Tree) -> list[str]:
    return [
        f"{name}: {len(values)} values for {len(tree)} periods; give one for each"
        for name, values in changing(part).items()
        if len(values) != len(tree)
    ]


def outside(part: object, names: str, allowed: Range, tree: Tree) -> Iterator[str]:
    """For each of these fields that is given."""
    low, high, words = allowed
    for name in names.split():
        value = getattr(part, name)
        if tuple in map(type, (value, low, high)) and value is not None:
            values, least, most = np.broadcast_arrays(value, low, high)
            for node in np.flatnonzero(~((least <= values) & (values <= most)))[:MOST_NODES_NAMED]:
                yield f"{tree.describe(int(node))}, {name}: {values[node]:g} must be {words}"
        elif value is not None and not low <= value <= high:
            yield f"{name}: {value:g} must be {words}"
