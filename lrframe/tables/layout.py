"""How a table and its columns are described, and the columns that many tables share."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

REQUIRED: Any = ...


class Field(NamedTuple):
    name: str
    kind: Literal["text", "number", "flag", "period"]
    unit: str
    default: Any
    meaning: str


class Layout(NamedTuple):
    """A table's columns. A time series may be wide: a column per `key`, holding `wide` values."""

    name: str
    fields: tuple[Field, ...]
    wide: str | None = None
    #: Its fields whose names must stand in another table too. One that does not may head a total.
    shared_names: tuple[str, ...] = ()
    #: Whether its text columns are kept as labels.
    has_labels: bool = False

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def key(self) -> str:
        return self.fields[0].name


def number(name: str, unit: str, default: Any, meaning: str) -> Field:
    return Field(name, "number", unit, default, meaning)


UNIT = Field("unit", "text", "", REQUIRED, "the unit's name")
PERIOD = Field("period", "period", "", None, "a period of the case; on a tree, all its nodes")
NODE = Field("node", "text", "", None, "a node of the tree, in place of period")

BUS = Field("bus", "text", "", None, "needed if the case has a network")
NAME = Field("name", "text", "", REQUIRED, "unique in the case")
ENDS = tuple(Field(end, "text", "", REQUIRED, "a bus") for end in ("from_bus", "to_bus"))
