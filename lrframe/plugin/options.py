"""The base of every plugin's options, and their validation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from lrframe.model.errors import InputError, raise_problems, suggest


class Options(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A plugin declares its options as the typed fields of a subclass, each with a default."""


Declared = TypeVar("Declared", bound=Options)


def parse_options(given: Mapping[str, Any], declared: type[Declared], where: str = "") -> Declared:
    known = declared.__struct_fields__
    raise_problems(
        f"{where}{name}: there is no such setting; {suggest(str(name), known)}"
        for name in given
        if name not in known
    )
    try:
        return msgspec.convert(plain(given), declared)
    except msgspec.ValidationError as error:
        problem, _, field = str(error).partition(" - at `$.")
        place = where + field.rstrip("`")
        raise InputError(f"{place.rstrip('.') or 'settings'}: {problem}") from None


def plain(value: Any) -> Any:
    """`value` without numpy's scalars, which a loop over an array or a frame yields."""
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
