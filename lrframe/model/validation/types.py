"""Values of the wrong type in a case that was built in Python, found from the annotations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from itertools import chain
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from lrframe.model.costs import Curve
from lrframe.model.tree import Period
from lrframe.model.unit import Unit

# By annotation: the types that pass at a glance, all that pass, and its words.
_SIMPLE: dict[Any, tuple[set[type], Any, str]] = {
    float: ({float, int}, Real, "a number"),
    int: ({int}, Integral, "a whole number"),
    bool: ({bool}, np.bool_, "True or False"),
    str: ({str}, str, "text"),
    NoneType: ({NoneType}, NoneType, "None"),
}
# Costs are keys in a table of all the fleet's, so no list can stand for one of their tuples.
_HASHED = Unit, Curve
# The first three are only ever printed, so anything serves; the last is no user's.
_UNCHECKED = "Case.name", "Case.ignored", "Case.notes", "Case._shorthand"

#: For a value: where in it each fault lies, and what it is.
Check = Callable[[Any], Iterable[tuple[str, str]]]


def type_problems(case: Any) -> Iterator[str]:
    for where, problem in _fields_check(case.__class__)(case):
        yield f"{where.removeprefix(', ')}: {problem}"


def _words(hint: Any) -> str:
    origin = get_origin(hint)
    inner = get_args(hint)
    if origin in (Union, UnionType):
        return ", or ".join(map(_words, inner))
    if origin is tuple:
        return f"a tuple, each {_words(inner[0])}" if inner[-1] is ... else "a pair of numbers"
    if origin is Mapping:
        return f"a dict from {_words(inner[0])} to {_words(inner[1])}"
    return _SIMPLE[hint][2] if hint in _SIMPLE else f"a {hint.__name__}"


def _fits(value: Any, hint: Any, is_strict: bool) -> bool:
    """Whether it is of this type on the outside."""
    origin = get_origin(hint)
    inner = get_args(hint)
    if hint in _SIMPLE:
        usual, others, _ = _SIMPLE[hint]
        value = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
        is_flag = hint is bool and isinstance(value, Real | None) and value in (0, 1, None)
        return type(value) in usual or isinstance(value, others) or is_flag
    if origin is tuple:
        is_list = isinstance(value, list | range) or (inner[0] is str and isinstance(value, Set))
        is_row = isinstance(value, tuple) or (is_list and not is_strict)
        return is_row and (inner[-1] is ... or len(value) == len(inner))
    return isinstance(value, origin or hint)


@cache
def _check(hint: Any, is_strict: bool) -> Check:
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    usual = {kind for option in options if option in _SIMPLE for kind in _SIMPLE[option][0]}
    # A tuple is how a series is told from a number.
    is_strict |= float in options
    insides = [(option, _inner_check(option, is_strict)) for option in options]

    def check(value: Any) -> Iterable[tuple[str, str]]:
        if type(value) in usual:
            return ()
        for option, inside in insides:
            if type(value) is option or _fits(value, option, is_strict):
                return inside(value)
        return [("", f"{value!r:.60} is of type {type(value).__name__}; give {_words(hint)}")]

    return check


def _inner_check(hint: Any, is_strict: bool) -> Check:
    origin = get_origin(hint)
    inner = get_args(hint)
    if origin is tuple:
        return _items_check(inner[0], is_strict)
    if origin is Mapping:
        keys, values = (_items_check(each, is_strict) for each in inner)
        return lambda mapping: [*keys(mapping), *values(mapping.values())] if mapping else ()
    has_fields = is_dataclass(hint) or hasattr(hint, "_fields")
    return _fields_check(hint) if has_fields else lambda _: ()


def _are_number_pairs(items: Any) -> bool:
    return set(map(len, items)) == {2} and set(map(type, chain(*items))) <= {float, int}


def _items_check(hint: Any, is_strict: bool) -> Check:
    # A period may have any label.
    if hint == Period:
        return lambda _: ()
    check = _check(hint, is_strict)
    usual = _SIMPLE[hint][0] if hint in _SIMPLE else set()

    are_pairs = hint == tuple[float, float]

    def faults(items: Any) -> Iterable[tuple[str, str]]:
        kinds = set(map(type, items))
        if kinds <= usual or (are_pairs and kinds == {tuple} and _are_number_pairs(items)):
            return ()
        return [
            (f" '{item.name}'{where}" if where and hasattr(item, "name") else where, problem)
            for item in items
            for where, problem in check(item)
        ]

    return faults


@cache
def _fields_check(kind: Any) -> Check:
    defaults = {f.name: f.default for f in fields(kind)} if is_dataclass(kind) else {}
    checks = [
        (name, defaults.get(name, MISSING), _check(hint, kind in _HASHED))
        for name, hint in get_type_hints(kind).items()
        if f"{kind.__name__}.{name}" not in _UNCHECKED and name in (defaults or kind._fields)
    ]

    def faults(part: Any) -> Iterable[tuple[str, str]]:
        return [
            (f", {name}{where}", problem)
            for name, default, check in checks
            if (value := getattr(part, name)) is not default
            for where, problem in check(value)
        ]

    return faults
