"""How a table and its columns are described, and the columns that many tables share."""

from __future__ import annotations

from dataclasses import MISSING
from typing import Any, Literal, NamedTuple

from lrframe.model.fields import Column, Kind, declarations

REQUIRED: Any = ...


class Field(NamedTuple):
    name: str
    kind: Literal["text", "number", "flag", "period"]
    unit: str
    default: Any
    meaning: str
    #: What turns a column's numbers into `unit`, where its heading states another.
    factor: float = 1.0


class Layout(NamedTuple):
    """A table's columns. A time series may be wide: a column per `key`, holding `wide` values."""

    name: str
    fields: tuple[Field, ...]
    wide: str | None = None
    #: Its fields whose names must stand in another table too. One that does not may head a total.
    shared_names: tuple[str, ...] = ()
    #: Whether its text columns are kept as labels.
    has_labels: bool = False
    #: Fields that it did not always have. A column of text under such a heading stays a label.
    later_fields: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def without_later_fields(self) -> Layout:
        kept = (field for field in self.fields if field.name not in self.later_fields)
        return self._replace(fields=tuple(kept))

    @property
    def key(self) -> str:
        return self.fields[0].name


def number(name: str, unit: str, default: Any, meaning: str) -> Field:
    return Field(name, "number", unit, default, meaning)


def columns_of(part: type, *names: str) -> tuple[Field, ...]:
    """The columns that a class of the model declares: those named, or else all."""
    kinds: dict[Kind, Literal["text", "flag"]] = {Kind.TEXT: "text", Kind.FLAG: "flag"}
    found: dict[str, Field] = {}
    for name, field in declarations(part).items():
        if isinstance(column := field.description, Column):
            default = field.default if column.blank is MISSING else column.blank
            default = REQUIRED if default is MISSING else default
            kind = kinds.get(field.kind) or "number"
            found[name] = Field(name, kind, column.unit, default, column.meaning)
    return tuple(found[name] for name in names or found)


def with_time(first: Field, *others: Field) -> tuple[Field, ...]:
    """With the columns that say when, after the one that says whose."""
    return first, PERIOD, NODE, *others


UNIT = Field("unit", "text", "", REQUIRED, "the unit's name")
PERIOD = Field("period", "period", "", None, "a period of the case; on a tree, all its nodes")
NODE = Field("node", "text", "", None, "a node of the tree, in place of period")
