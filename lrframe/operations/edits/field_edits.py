"""What `Case.changed` does to one field: it gives it a value, or scales it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from lrframe.model.errors import InputError
from lrframe.model.series import Series
from lrframe.model.tree import Tree
from lrframe.operations.edits.yes_or_no import parse_flag


class Edit(ABC):
    """`given` is one value, or a tuple with a number for each node."""

    def __init__(self, field: str, given: Any, nodes: int) -> None:
        self.field = str(field)
        self.nodes = nodes
        given = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
        is_many = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        self.given = tuple(given) if is_many else given

    @property
    def is_by_node(self) -> bool:
        return isinstance(self.given, tuple)

    def _number_at(self, node: int | None) -> float:
        value = self.given
        if self.is_by_node:
            if node is None:
                raise InputError(f"{self.field}: it cannot change by period; give one number")
            if len(value) != self.nodes:
                count = f"{len(value)} values for {self.nodes} periods"
                raise InputError(f"{self.field}: {count}; give one for each")
            value = value[node]
        if isinstance(value, str) and value.lower().lstrip("+-") == "inf":
            return float(value)
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{self.field}: {value!r} is not a number; give one")
        return float(value)

    def flag(self) -> bool:
        try:
            return parse_flag(self.whole(None))
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.field}: {error}") from None

    def series(self, old: Series, *, is_full: bool) -> Series:
        """One that `is_full` has a number for each node, even if they are alike."""
        if not (is_full or self.is_by_node or (isinstance(old, tuple) and isinstance(self, Scale))):
            return float(self.number(old, 0))
        values = old if isinstance(old, Iterable) else [old] * self.nodes
        return tuple(self.number(value, node) for node, value in enumerate(values))

    @abstractmethod
    def number(self, old: Any, node: int | None = None) -> Any:
        """The field's new number: at a node, if it can have one for each."""

    @abstractmethod
    def whole(self, old: Any) -> Any:
        """The new value of a field that is no number."""


class Value(Edit):
    def number(self, old: Any, node: int | None = None) -> Any:
        """None leaves a field blank that may be."""
        return None if self.given is None and node is None else self._number_at(node)

    def whole(self, old: Any) -> Any:
        return self.given


class Scale(Edit):
    def number(self, old: Any, node: int | None = None) -> Any:
        """Nothing of an infinite capacity is nothing."""
        if not math.isfinite(factor := self._number_at(node)):
            raise InputError(f"{self.field}: the factor {factor} must be finite")
        if old is None:
            return None
        return old * factor if factor else 0.0

    def whole(self, old: Any) -> Any:
        raise InputError(f"{self.field}: it is no number, so it cannot be scaled; set it")


def is_indexed(given: Any) -> bool:
    """Whether it is a pandas Series."""
    return getattr(given, "ndim", 0) == 1 and hasattr(given, "items")


def in_node_order(field: str, series: Any, tree: Tree) -> list[Any]:
    """A Series is taken by its index: of nodes, of periods, or of row numbers from 0."""
    index = series.index.tolist()
    values = series.tolist()
    periods = [tree.periods[depth] for depth in tree.depth.tolist()]
    if index == periods:
        return list(values)
    by_label: dict[Any, Any] = dict(zip(index, values, strict=True))
    for labels in (tree.nodes or (), periods, range(len(tree))):
        if len(by_label) == len(index) and by_label.keys() == set(labels):
            return [by_label[label] for label in labels]
    raise InputError(
        f"{field}: the Series' index is neither the case's periods ({periods[0]} to {periods[-1]}) "
        "nor names of the assets picked; reindex it"
    )
