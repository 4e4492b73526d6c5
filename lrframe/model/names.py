"""The one way in which a name or a pattern picks among names, and how several are listed."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase

from lrframe.model.errors import InputError, suggest

MOST_NAMED = 5
_SEPARATOR = re.compile(r"[\s_.-]+|(?<=[^\W\d_])(?=\d)")


def matching(pattern: str, names: Collection[str]) -> list[str]:
    """A name stands for itself alone, whatever characters it holds."""
    return [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]


def pick(
    field: str, patterns: Iterable[str], names: Collection[str], what: str
) -> tuple[list[str], list[str]]:
    """The names that these patterns match, and a note for each pattern that just misses others.

    One that matches none is an error in `field`, which says that it matches `what`.
    """
    picked: dict[str, None] = {}
    notes = []
    for pattern in patterns:
        if not (matches := matching(pattern, names)):
            raise InputError(f"{field}: '{pattern}' matches {what}; {suggest(pattern, names)}")
        picked |= dict.fromkeys(matches)
        # A whole name is not meant to reach others.
        if pattern not in names and (missed := missed_by(pattern, names)):
            notes.append(f"{field}: {missed}")
    return list(picked), notes


def missed_by(pattern: str, names: Collection[str]) -> str | None:
    """Words for the names that a pattern misses only by letter case or separators, if any."""
    # These count characters, so the separators must stay as they are.
    loosely = str.casefold if "?" in pattern or "[" in pattern else _loosely
    matched = set(matching(pattern, names))
    loose = loosely(pattern)
    missed = [
        f"'{name}'" for name in names if name not in matched and fnmatchcase(loosely(name), loose)
    ]
    if not missed:
        return None
    listed = first_few(missed)
    return f"'{pattern}' misses {listed} only by letter case or separators; spell them alike"


def _loosely(text: str) -> str:
    return _SEPARATOR.sub(" ", text.casefold())


def first_few(names: Sequence[str], most: int = MOST_NAMED, separator: str = ", ") -> str:
    """For a message: the first of many names, and that there are others."""
    listed = separator.join(names[:most])
    return f"{listed} and others" if len(names) > most else listed


def count_rest(listed: str, rest: int) -> str:
    """For a message: some names, and how many more there are."""
    return f"{listed} and {rest} more" if rest > 0 else listed
