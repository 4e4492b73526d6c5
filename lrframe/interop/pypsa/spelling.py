"""Names that just miss another. PyPSA passes over these, and a default then stands in."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable

from lrframe.tables.parsing.headers import split_unit, squash
from lrframe.tables.parsing.labels import NEAR_MISS

# Short names such as x and r are all one letter apart.
SHORTEST_WITH_SLIPS = 4


def misspelt(word: str, known: Iterable[str]) -> str | None:
    """The name that this is but for case, punctuation, a unit, or one slip of the pen."""
    bare = squash(split_unit(word)[0])
    names = {squash(name): name for name in known}
    slips = (names[known] for known in names if _is_slip(bare, known))
    return names.get(bare) or next((name for name in slips if _stem(name) != _stem(word)), None)


def _stem(name: str) -> str:
    """Without the letters that stand for a quantity: q_max_pu is no slip for p_max_pu."""
    return re.sub(r"(?<![^\W_])[a-z](?![^\W_])", "", name.lower())


def _is_slip(one: str, other: str) -> bool:
    """A letter added, dropped, changed or swapped. A number at the end is meant, as in bus2."""
    if max(len(one), len(other)) < SHORTEST_WITH_SLIPS or one.rstrip("0123456789") == other:
        return False
    at = next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), None)
    if at is None:
        return abs(len(one) - len(other)) == 1
    one, other = one[at:], other[at:]
    if one.isdigit() and other.isdigit():
        return False
    is_swap = one[1::-1] + one[2:] == other
    return is_swap or one[1:] in (other, other[1:]) or one == other[1:]


def hint(word: str, known: Iterable[str]) -> str:
    """A question to put after a name that is much like a known one; else nothing."""
    names = {squash(name): name for name in known}
    near = difflib.get_close_matches(squash(word), names, n=1, cutoff=NEAR_MISS)
    return f" (did you mean '{names[near[0]]}'?)" if near else ""


def case_twins(names: Iterable[str]) -> list[tuple[str, str]]:
    """Pairs that differ only by letter case."""
    first: dict[str, str] = {}
    pairs = [(first.setdefault(name.casefold(), name), name) for name in names]
    return [(one, other) for one, other in pairs if one != other]
