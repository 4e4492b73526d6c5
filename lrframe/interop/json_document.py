"""Typed access to a JSON document, with errors that say where, and no key left unread."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Real
from typing import Any

from lrframe.model.errors import InputError, raise_problems, suggest

REQUIRED: Any = ...
# JSON can hold a whole number that no float can.
LARGEST = 1e300


class Entry:
    """A JSON object. It remembers which keys were asked for, so that `finish` can name the rest."""

    def __init__(self, value: Any, where: str = "") -> None:
        if not isinstance(value, dict):
            raise InputError(f"{where or 'the file'}: it must be a JSON object, in braces")
        self.value = value
        self.where = where
        self._asked: set[str] = set()
        self._children: list[Entry] = []

    def place(self, key: str) -> str:
        return f"{self.where}, {key}" if self.where else key

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.place(key)}: {problem}")

    def has(self, key: str) -> bool:
        return self.value.get(key) is not None

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        self._asked.add(key)
        if self.has(key):
            return self.value[key]
        if default is REQUIRED:
            raise self.error(key, "it is missing; add it")
        return default

    def skip(self, *keys: str) -> None:
        """Accept keys that have no bearing on the problem, such as labels and results."""
        self._asked.update(keys)

    def as_number(self, key: str, value: Any) -> float:
        size = value
        if not isinstance(value, Real) or value != value or LARGEST < abs(size) < float("inf"):
            raise self.error(key, f"{str(value)[:40]!r} is not a number; give one")
        return float(value)

    def number(self, key: str, default: Any = REQUIRED) -> float:
        return self.as_number(key, self.get(key, default))

    def optional_number(self, key: str) -> float | None:
        return None if self.get(key, None) is None else self.number(key)

    def count(self, key: str, default: Any = REQUIRED) -> int:
        value = self.number(key, default)
        if not value.is_integer() or value < 1:
            raise self.error(key, f"{value:g} must be a whole number, 1 or more")
        return int(value)

    def flag(self, key: str, default: Any = REQUIRED) -> bool:
        value = self.get(key, default)
        if value not in (0, 1):
            raise self.error(key, f"{str(value)[:40]!r} must be true or false (1 or 0)")
        return bool(value)

    def text(self, key: str, default: Any = REQUIRED) -> str:
        return str(self.get(key, default))

    def items(self, key: str, default: Any = REQUIRED) -> list[Any]:
        value = self.get(key, default)
        if not isinstance(value, list):
            raise self.error(key, "it must be a list, in square brackets")
        return value

    def as_series(self, key: str, value: Any, length: int) -> tuple[float, ...]:
        if not isinstance(value, list):
            return (self.as_number(key, value),) * length
        if len(value) != length:
            raise self.error(key, f"{len(value)} values for {length} periods; give one for each")
        return tuple(self.as_number(key, item) for item in value)

    def series(self, key: str, length: int, default: Any = REQUIRED) -> tuple[float, ...]:
        """A list with a number per period, or one number for all of them."""
        return self.as_series(key, self.get(key, default), length)

    def adopt(self, value: Any, where: str) -> Entry:
        self._children.append(type(self)(value, where))
        return self._children[-1]

    def child(self, key: str, default: Any = REQUIRED) -> Entry:
        return self.adopt(self.get(key, default), self.place(key))

    def members(self, key: str, default: Any = REQUIRED) -> dict[str, Entry]:
        """The named objects inside an object."""
        group = Entry(self.get(key, default), self.place(key))
        return {name: self.adopt(item, f"{key} '{name}'") for name, item in group.value.items()}

    def listed(self, key: str, default: Any = REQUIRED) -> list[Entry]:
        """The objects inside a list."""
        return [self.adopt(item, self.place(key)) for item in self.items(key, default)]

    def finish(self, ignores: Any) -> None:
        """Refuse every key that was not read, unless `ignores(key)`."""
        raise_problems(self._unread(ignores))

    def _unread(self, ignores: Any) -> Iterator[str]:
        for key in self.value:
            if key not in self._asked and not ignores(key):
                yield (
                    f"{self.place(key)}: lrframe does not read this key; "
                    f"{suggest(key, sorted(self._asked))} To solve as if it were not there, "
                    f"pass --ignore '{key}'"
                )
        for child in self._children:
            yield from child._unread(ignores)
