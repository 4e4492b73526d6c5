"""A case: the fleet, what it must serve, and what a shortfall costs."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lrframe.model.arrays import Floats
from lrframe.model.errors import raise_problems
from lrframe.model.size import check_size
from lrframe.model.tree import Tree
from lrframe.model.unit import Renewable, Unit
from lrframe.model.validation import case_problems

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Case:
    """A unit-commitment problem. It is checked when it is made, and never changes."""

    tree: Tree
    demand: tuple[float, ...]
    reserve: tuple[float, ...]
    units: tuple[Unit, ...]
    renewables: tuple[Renewable, ...] = ()
    period_minutes: float = 60.0
    shortage_cost: float | None = None
    surplus_cost: float | None = None
    reserve_shortage_cost: float | None = None
    name: str = field(default="case", compare=False)
    # What its reader dropped on request, and what else it wants the user to know.
    ignored: tuple[str, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        check_size(len(self.units) + len(self.renewables), len(self.tree))
        raise_problems(case_problems(self))

    @classmethod
    def from_frames(cls, *, name: str = "case", **tables: pd.DataFrame | float | None) -> Case:
        """Make a case from the tables of a case folder, and the settings of its case.toml.

        >>> Case.from_frames(units=units, demand=demand, shortage_cost=1000)
        """
        from lrframe.model.tables.assembly import assemble_frames

        return cls(name=name, **assemble_frames(tables))

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    @property
    def names(self) -> list[str]:
        """The units' names, then the renewables': the order of a schedule's rows."""
        return [unit.name for unit in self.units] + [source.name for source in self.renewables]

    def uncommitted_range(self) -> tuple[Floats, Floats]:
        """By node, the least and the most that everything but the units can supply."""
        nothing = np.zeros(len(self.tree))
        least = sum((np.array(source.p_min) for source in self.renewables), nothing)
        return least, sum((np.array(source.p_max) for source in self.renewables), nothing)

    def most_surplus(self) -> Floats:
        """By node, the surplus if everything ran at its limit."""
        capacity = np.full(len(self.tree), float(sum(unit.p_max for unit in self.units)))
        for unit in self.units:
            for node in unit.limits:
                capacity[node] += unit.range_at(node)[1] - unit.p_max
        return np.maximum(capacity + self.uncommitted_range()[1] - self.demand, 0)

    @cached_property
    def hash(self) -> str:
        """A digest of the content: the same whichever file or format it was read from."""
        text = json.dumps(self, default=_content, sort_keys=True)
        # Through parse_int, 5 and 5.0 become one number.
        canonical = json.dumps(json.loads(text, parse_int=float))
        return hashlib.sha256(canonical.encode()).hexdigest()

    def __repr__(self) -> str:
        nodes = "" if self.tree.nodes is None else f"{len(self.tree)} nodes over "
        return (
            f"<Case '{self.name}': {len(self.units)} units, {len(self.renewables)} renewables, "
            f"{nodes}{len(self.tree.periods)} periods of {self.period_minutes:g} min, "
            f"peak demand {max(self.demand):,.0f} MW>"
        )


def _content(value: Any) -> Any:
    if not is_dataclass(value):
        return str(value)
    # Defaults are left out, so that a field added later does not change a stored hash.
    given = ((f, getattr(value, f.name)) for f in fields(value) if f.compare)
    return {f.name: item for f, item in given if item != f.default and item != {}}
