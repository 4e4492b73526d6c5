"""Parts of a case, picked by name, pattern or label."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any, TypeAlias

from lrframe.model.errors import InputError, suggest
from lrframe.model.labels import label_text

#: A name or pattern, several of them, or by label one or several values or patterns.
Choice: TypeAlias = str | Iterable[str] | Mapping[str, Any]
#: What every part has, and may be picked or grouped by like a label.
BUILT_IN = "name", "kind", "bus"
MOST_NAMED = 5
_SEPARATOR = re.compile(r"[\s_.-]+|(?<=[^\W\d_])(?=\d)")


def matching(pattern: str, names: Collection[str]) -> list[str]:
    """A name stands for itself alone, whatever characters it holds."""
    return [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]


def _loosely(text: str) -> str:
    return _SEPARATOR.sub(" ", text.casefold())


def missed_by(pattern: str, names: Collection[str]) -> str | None:
    """Words for the names that a pattern misses only by letter case or separators, if any."""
    # These count characters, so the separators must stay as they are.
    loosely = str.casefold if "?" in pattern or "[" in pattern else _loosely
    matched, loose = set(matching(pattern, names)), loosely(pattern)
    missed = [
        f"'{name}'" for name in names if name not in matched and fnmatchcase(loosely(name), loose)
    ]
    if not missed:
        return None
    listed = ", ".join(missed[:MOST_NAMED]) + " and others" * (len(missed) > MOST_NAMED)
    return f"'{pattern}' misses {listed} only by letter case or separators; spell them alike"


def describe(kind: str, part: Any) -> dict[str, str]:
    """Its labels; and under any of these names that is not one of them, its name, kind and bus."""
    bus = part.name if kind == "bus" else getattr(part, "bus", None)
    return {"name": part.name, "kind": kind, **({"bus": bus} if bus else {}), **part.labels}


def chosen(parts: Mapping[str, Iterable[Any]], choice: Choice) -> set[tuple[str, str]]:
    """The kinds and names of the parts that meet every condition. Each value must match some."""
    return chosen_and_missed(parts, choice)[0]


def chosen_and_missed(
    parts: Mapping[str, Iterable[Any]], choice: Choice
) -> tuple[set[tuple[str, str]], list[str]]:
    """The same, and a note for each value that just misses some."""
    described = {(kind, p.name): describe(kind, p) for kind, own in parts.items() for p in own}
    found, notes = set(described), []
    for label, wanted in (choice if isinstance(choice, Mapping) else {"name": choice}).items():
        values = {key: own[label] for key, own in described.items() if label in own}
        if not values:
            known = dict.fromkeys(name for own in described.values() for name in own)
            raise InputError(f"there is no label '{label}'; {suggest(str(label), known)}")
        texts, matched = dict.fromkeys(values.values()), set[str]()
        is_several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        patterns = list(map(label_text, wanted if is_several else [wanted]))
        for pattern in patterns:
            if not (own := matching(pattern, texts)):
                raise InputError(f"{label}: '{pattern}' matches nothing; {suggest(pattern, texts)}")
            matched.update(own)
        # A whole name picks one part, and is not meant to reach others.
        reaching = [own for own in patterns if label != "name" or own not in texts]
        rest = [text for text in texts if text not in matched]
        notes += [f"{label}: {words}" for own in reaching if (words := missed_by(own, rest))]
        found &= {key for key, value in values.items() if value in matched}
    if not found:
        raise InputError(f"{choice!r:.200} picks nothing in the case; widen the choice")
    return found, notes
