"""Parts of a case, picked by name, pattern or label."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from lrframe.model.errors import InputError, suggest
from lrframe.model.labels import label_text
from lrframe.model.names import missed_by, pick

#: A name or pattern, several of them, or by label one or several values or patterns.
Choice: TypeAlias = str | Iterable[str] | Mapping[str, Any]


def describe(kind: str, part: Any) -> dict[str, str]:
    """Its labels; and under any of these names that is not one of them, its name, kind and bus.

    A fuel is picked with the units that burn it.
    """
    bus = part.name if kind == "bus" else getattr(part, "bus", None)
    implied = {"name": part.name, "kind": kind}
    if bus:
        implied["bus"] = bus
    if kind == "fuel":
        implied["fuel"] = part.name
    return {**implied, **part.labels}


def chosen(parts: Mapping[str, Iterable[Any]], choice: Choice) -> set[tuple[str, str]]:
    """The kinds and names of the parts that meet every condition. Each value must match some."""
    return chosen_and_missed(parts, choice)[0]


def chosen_and_missed(
    parts: Mapping[str, Iterable[Any]], choice: Choice
) -> tuple[set[tuple[str, str]], list[str]]:
    """The same, and a note for each value that just misses some."""
    described = {
        (kind, p.name): describe(kind, p) for kind, of_kind in parts.items() for p in of_kind
    }
    found = set(described)
    notes = []
    for label, wanted in (choice if isinstance(choice, Mapping) else {"name": choice}).items():
        values = {key: labels[label] for key, labels in described.items() if label in labels}
        if not values:
            known = dict.fromkeys(name for labels in described.values() for name in labels)
            raise InputError(f"there is no label '{label}'; {suggest(str(label), known)}")
        texts = dict.fromkeys(values.values())
        is_several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        patterns = list(map(label_text, wanted if is_several else [wanted]))
        matched = set(pick(label, patterns, texts, "nothing")[0])
        # A whole name picks one part, and is not meant to reach others.
        reaching = [pattern for pattern in patterns if label != "name" or pattern not in texts]
        rest = [text for text in texts if text not in matched]
        notes += [
            f"{label}: {words}" for pattern in reaching if (words := missed_by(pattern, rest))
        ]
        found &= {key for key, value in values.items() if value in matched}
    if not found:
        raise InputError(f"{choice!r:.200} picks nothing in the case; widen the choice")
    return found, notes
