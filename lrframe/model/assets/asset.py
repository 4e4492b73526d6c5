"""A kind of asset that a plugin brings: its table, and its rules as a small MILP."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from lrframe.model.arrays import Flags, Floats
from lrframe.model.assets.expressions import Entries, Expression, Rule, entries_of
from lrframe.model.fields import Column
from lrframe.model.labels import Labels, no_labels
from lrframe.model.series import Series, expand
from lrframe.model.tree import Tree


class Variable(NamedTuple):
    """Arrays are by node, and `cost` is per hour. `feeds` has its share at each of some buses."""

    name: str
    low: Floats
    high: Floats
    cost: Floats
    is_status: bool
    feeds: Mapping[str | None, Series]


class Requirement(NamedTuple):
    name: str
    entries: Entries
    is_equality: bool
    where: Flags


class AssetProgram:
    """One asset's variables and rules. Each variable has a value in every period.

    Attributes
    ----------
    hours : float
        The length of a period.
    day : array
        By period, the number of its day, from 0.
    is_last : array
        By period, whether it ends the horizon.
    """

    def __init__(self, tree: Tree, hours: float, bus: str | None) -> None:
        self.hours = hours
        self.day = tree.days(hours)[tree.depth]
        self.is_last: Flags = tree.child_count == 0
        self._tree = tree
        self._bus = bus
        self._variables: list[Variable] = []
        self._requirements: list[Requirement] = []

    def output(self, name: str, most: Series, cost: Series = 0.0) -> Expression:
        """MW that the asset gives to its bus, at a cost per MWh."""
        return self.flow(name, most, {self._bus: 1.0}, cost)

    def load(self, name: str, most: Series, cost: Series = 0.0) -> Expression:
        """MW that it takes from its bus. What they are worth is a negative cost."""
        return self.flow(name, most, {self._bus: -1.0}, cost)

    def flow(
        self, name: str, most: Series, feeds: Mapping[str | None, Series], cost: Series = 0.0
    ) -> Expression:
        """MW of which each of some buses gets a share. A negative share is taken from the bus."""
        return self._add(name, 0.0, most, cost, dict(feeds), is_status=False)

    def status(self, name: str, cost: Series = 0.0) -> Expression:
        """A variable that is 0 or 1, with a cost per hour at 1."""
        return self._add(name, 0.0, 1.0, cost, {}, is_status=True)

    def amount(
        self, name: str, most: Series, least: Series = 0.0, cost: Series = 0.0
    ) -> Expression:
        """Any other variable, such as a level, with a cost per unit and hour."""
        return self._add(name, least, most, cost, {}, is_status=False)

    def require(self, name: str, rule: Rule, where: ArrayLike = True) -> None:
        """A comparison of expressions that holds in every period, or in those of `where`."""
        if not isinstance(rule, Rule):
            raise TypeError(f"the rule '{name}' compares no variable")
        marked = np.broadcast_to(np.asarray(where, bool), len(self._tree))
        found = Requirement(name, entries_of(rule.expression), rule.is_equality, marked)
        self._requirements.append(found)

    def _add(
        self,
        name: str,
        least: Series,
        most: Series,
        cost: Series,
        feeds: Mapping[str | None, Series],
        *,
        is_status: bool,
    ) -> Expression:
        nodes = len(self._tree)
        low, high, costs = (expand(each, nodes) for each in (least, most, cost))
        self._variables.append(Variable(name, low, high, costs, is_status, feeds))
        terms = {(len(self._variables) - 1, 0): np.ones(nodes)}
        return Expression(self._tree, terms, np.zeros(nodes))


@dataclass(frozen=True)
class Asset(ABC):
    """Subclass it as a frozen dataclass. Each field with a `Column` is a column of its table.

    A field of type `Series` may change by period. The docstring's first line describes the kind.
    """

    #: The name of its table, such as "electrolysers".
    table: ClassVar[str]

    name: Annotated[str, Column("", "unique in the case")]
    _: KW_ONLY
    bus: Annotated[str | None, Column("", "needed if the case has a network")] = None
    labels: Annotated[Labels, "text by name, which bears on no solve"] = no_labels()

    @abstractmethod
    def formulate(self, program: AssetProgram) -> None:
        """State its variables and rules. All variables need finite limits."""

    def problems(self) -> Iterable[str]:
        """What is wrong with its fields, each as "field: problem; remedy"."""
        return ()

    def check(self, values: Mapping[str, Floats], hours: float) -> Iterable[str] | None:
        """Optional: the rules that these values break, found without `formulate`.

        `values` is by variable and period, along one scenario. None says that there is no check.
        """
        return None

    def after(self, values: Mapping[str, Floats], hours: float) -> Self | None:
        """Optional: the asset, beginning in the state that these periods leave.

        A rolling horizon needs it. None says that the state cannot be handed over.
        """
        return None


@dataclass(frozen=True)
class CostFree(Asset):
    """Another asset's rules, with none of its costs."""

    table = "cost_free"

    rules: Asset

    def formulate(self, program: AssetProgram) -> None:
        self.rules.formulate(program)
        program._variables[:] = [each._replace(cost=0 * each.cost) for each in program._variables]


class Formulated(NamedTuple):
    variables: list[Variable]
    requirements: list[Requirement]


def formulated(asset: Asset, tree: Tree, hours: float) -> Formulated:
    program = AssetProgram(tree, hours, asset.bus)
    asset.formulate(program)
    return Formulated(program._variables, program._requirements)


def overrides(asset: Asset, method: str) -> bool:
    return getattr(type(asset), method) is not getattr(Asset, method)
