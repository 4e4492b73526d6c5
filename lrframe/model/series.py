"""Values that may change by period: one number for every node, or a tuple with one for each."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.fields import Kind, names_of_kind

Series: TypeAlias = float | tuple[float, ...]
Part = TypeVar("Part")


def expand(series: Series | Floats, nodes: int) -> Floats:
    """By node. Not to be written to."""
    values = np.asarray(series, np.float64)
    if values.ndim == 0:
        # A quarter of the time of broadcast_to, which a day's thousands of flows would feel.
        values = np.ndarray(nodes, np.float64, values, strides=(0,))
    elif isinstance(series, np.ndarray) or len(values) != nodes:
        return np.broadcast_to(values, nodes)
    values.flags.writeable = False
    return values


def compact(values: Iterable[float]) -> Series:
    """One number, if they are all alike."""
    every = tuple(map(float, values))
    return every if len(set(every)) > 1 else every[0]


def lowest(series: Series) -> float:
    return min(series) if isinstance(series, tuple) else series


def highest(series: Series) -> float:
    return max(series) if isinstance(series, tuple) else series


def clipped(series: Series, low: float, high: float) -> Series:
    if isinstance(series, tuple):
        return tuple(np.clip(series, low, high).tolist())
    return min(max(series, low), high)


def stacked(many: Sequence[Series]) -> Floats:
    """A row each, and a column per node; or one column, if none of them changes."""
    width = max((len(each) for each in many if isinstance(each, tuple)), default=0)
    rows = [expand(each, width) for each in many] if width else many
    return np.array(rows, np.float64).reshape(len(many), width or 1)


def changing(part: Any) -> dict[str, tuple[float, ...]]:
    """By name, the Series among a dataclass's fields that have a value for each node."""
    values = ((name, getattr(part, name)) for name in names_of_kind(type(part), Kind.SERIES))  # type: ignore[arg-type]
    return {name: value for name, value in values if isinstance(value, tuple)}


def fields_by_node(part: type) -> list[str]:
    """A dataclass's Series, and its fields that always have a value for each node."""
    return names_of_kind(part, Kind.SERIES, Kind.BY_NODE)


def at_nodes(part: Part, nodes: Sequence[int]) -> Part:
    """A dataclass whose node i has the values of this one's nodes[i]."""
    changes = {name: tuple(values[n] for n in nodes) for name, values in changing(part).items()}
    return replace(part, **changes) if changes else part  # type: ignore[type-var]
