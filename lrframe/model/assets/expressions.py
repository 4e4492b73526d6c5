"""Linear expressions with a value in each period, and the rules that compare them."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from lrframe.model.arrays import Floats, Ints
from lrframe.model.series import Series, expand
from lrframe.model.tree import Tree

Operand: TypeAlias = "Expression | Series | Floats"


class Rule(NamedTuple):
    """The expression is 0, or else at least 0."""

    expression: Expression
    is_equality: bool

    def __bool__(self) -> bool:
        raise TypeError("a rule is neither true nor false; state a <= x <= b as two rules")


class Expression:
    """Add, subtract and compare it, or multiply it by a number or by one for each period."""

    # So that an array on the left leaves the operation to this class.
    __array_ufunc__ = None

    def __init__(self, tree: Tree, terms: dict[tuple[int, int], Floats], constant: Floats) -> None:
        """`terms` has coefficients by variable, and by how many periods before it is taken."""
        self._tree = tree
        self._terms = terms
        self._constant = constant

    def before(self, initial: float = 0.0) -> Expression:
        """Its value in the period before; and `initial` in the first."""
        tree = self._tree
        terms = {
            (variable, lag + 1): tree.before(coefficient, 0.0)
            for (variable, lag), coefficient in self._terms.items()
        }
        return Expression(tree, terms, tree.before(self._constant, initial))

    def __add__(self, other: Operand) -> Expression:
        if not isinstance(other, Expression):
            return Expression(self._tree, self._terms, self._constant + self._by_node(other))
        terms = dict(self._terms)
        for key, coefficient in other._terms.items():
            terms[key] = terms.get(key, 0) + coefficient
        return Expression(self._tree, terms, self._constant + other._constant)

    def __mul__(self, factor: Series | Floats) -> Expression:
        if isinstance(factor, Expression):
            raise TypeError("a product of two variables is not linear")
        by_node = self._by_node(factor)
        terms = {key: coefficient * by_node for key, coefficient in self._terms.items()}
        return Expression(self._tree, terms, self._constant * by_node)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, divisor: Series | Floats) -> Expression:
        return self * (1 / self._by_node(divisor))

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Operand) -> Expression:
        return -(-self + other)

    def __rsub__(self, other: Operand) -> Expression:
        return -self + other

    def __ge__(self, other: Operand) -> Rule:
        return Rule(self - other, is_equality=False)

    def __le__(self, other: Operand) -> Rule:
        return Rule(-self + other, is_equality=False)

    def __eq__(self, other: Operand) -> Rule:  # type: ignore[override]
        return Rule(self - other, is_equality=True)

    def _by_node(self, values: Series | Floats) -> Floats:
        return expand(values, len(self._tree))


class Entries(NamedTuple):
    """An expression at each node: the sum of `value` times a variable at `source`, and more."""

    node: Ints
    variable: Ints
    source: Ints
    value: Floats
    constant: Floats


def entries_of(expression: Expression) -> Entries:
    parent = expression._tree.parent
    found: list[tuple[np.ndarray, ...]] = [(*[np.zeros(0, np.int64)] * 3, np.zeros(0))]
    for (variable, lag), coefficient in expression._terms.items():
        source = node = np.flatnonzero(coefficient)
        for _ in range(lag):
            source = parent[source]
        found.append((node, np.full(len(node), variable), source, coefficient[node]))
    node, variables, source, value = map(np.concatenate, zip(*found, strict=True))
    return Entries(node, variables, source, value, expression._constant)
