"""A field of a case is declared once, on its class. Tables, edits and docs all read it from there.

    ramp_up: Annotated[float, Column("MW/h", "bounds the rise")] = math.inf

A field that is no column of a table has only a text in place of the `Column`.
"""

from __future__ import annotations

from dataclasses import MISSING, fields
from enum import Enum, auto
from functools import cache
from inspect import cleandoc
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

Part = TypeVar("Part", bound=type)


class Column(NamedTuple):
    unit: str
    meaning: str
    #: What a blank cell stands for, where that is not the field's default.
    blank: Any = MISSING


class Kind(Enum):
    NUMBER = auto()
    #: One number, or one for each node.
    SERIES = auto()
    #: Always one for each node.
    BY_NODE = auto()
    FLAG = auto()
    TEXT = auto()
    OTHER = auto()


class Declaration(NamedTuple):
    kind: Kind
    default: Any
    description: Column | str | None


@cache
def declarations(part: type) -> dict[str, Declaration]:
    """A dataclass's fields, by name."""
    hints = get_type_hints(part, include_extras=True)
    found = {}
    for field in fields(part):
        hint = hints[field.name]
        hint, description = get_args(hint) if get_origin(hint) is Annotated else (hint, None)
        found[field.name] = Declaration(_kind(hint), field.default, description)
    return found


def _kind(hint: Any) -> Kind:
    if hint == tuple[float, ...]:
        return Kind.BY_NODE
    options = set(get_args(hint)) if get_origin(hint) in (Union, UnionType) else {hint}
    options.discard(NoneType)
    if options == {float, tuple[float, ...]}:
        return Kind.SERIES
    simple = {float: Kind.NUMBER, bool: Kind.FLAG, str: Kind.TEXT}
    return simple.get(options.pop(), Kind.OTHER) if len(options) == 1 else Kind.OTHER


@cache
def names_of_kind(part: type, *kinds: Kind) -> list[str]:
    return [name for name, field in declarations(part).items() if field.kind in kinds]


def documented(part: Part) -> Part:
    """List a dataclass's fields at the end of its docstring."""
    lines = [cleandoc(part.__doc__ or ""), "", "Parameters", "----------"]
    for name, field in declarations(part).items():
        if isinstance(field.description, Column):
            unit = field.description.unit
            meaning = field.description.meaning
            lines += [f"{name} : {unit}" if unit else name, f"    {meaning}"]
        elif field.description:
            lines += [name, f"    {field.description}"]
    part.__doc__ = "\n".join(lines)
    return part
