"""A digest of a case's content, which stays the same when a later release adds a field."""

from __future__ import annotations

import hashlib
import json
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

from lrframe.model.assets.asset import Asset

_PLAIN = {float, str, bool, type(None)}


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def content(value: Any, omitted: frozenset[str]) -> Any:
    """As JSON would hold it, but with 5 and 5.0 as one number, and without some fields."""
    kind: type = type(value)
    if kind in _PLAIN or (kind is tuple and set(map(type, value)) <= _PLAIN):
        return value
    if isinstance(value, tuple | list):
        return [content(item, omitted) for item in value]
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, dict):
        return {int(key): content(item, omitted) for key, item in value.items()}
    if not is_dataclass(value):
        return str(value)
    # Defaults are left out, so that a field added later does not change a stored hash.
    attributes = vars(value)
    given = (
        (name, attributes[name])
        for name, default in _compared(kind, omitted)
        if attributes[name] != default
    )
    found = {
        name: item if type(item) in _PLAIN else content(item, omitted)
        for name, item in given
        if item != {}
    }
    return {value.table: found} if isinstance(value, Asset) else found


@cache
def _compared(kind: type, omitted: frozenset[str]) -> list[tuple[str, Any]]:
    return [(f.name, f.default) for f in fields(kind) if f.compare and f.name not in omitted]
