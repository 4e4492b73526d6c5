"""Names and keywords as people type them: in another letter case, or just missed."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator

from lrframe.model.names import count_rest
from lrframe.tables.parsing.headers import squash

# A word this like a known one is a slip of the pen.
NEAR_MISS = 0.8
MOST_LISTED = 4


class Remarks:
    """Notes that may hold for many names, each said once."""

    def __init__(self) -> None:
        self._names = defaultdict[str, dict[str, None]](dict)

    def add(self, remark: str, name: str) -> None:
        self._names[remark][name] = None

    def __iter__(self) -> Iterator[str]:
        for remark, names in self._names.items():
            more = len(names) - MOST_LISTED
            listed = ", ".join(list(names)[:MOST_LISTED])
            yield count_rest(f"{remark}: {listed}", more)


class Names:
    """Names that other tables refer to."""

    def __init__(self, names: Iterable[str], remarks: Remarks) -> None:
        self._names = dict.fromkeys(names)
        self._remarks = remarks
        self._by_spelling = defaultdict[tuple[str, ...], list[str]](list)
        for name in self._names:
            self._by_spelling[_spelling(name)].append(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def find(self, given: str, file: str) -> str | None:
        """That name, or with a note the only one that differs just in case or punctuation."""
        if given in self._names:
            return given
        alike = self._by_spelling.get(_spelling(given), [])
        if len(alike) != 1:
            return None
        self._remarks.add(f"{file}: names are spelt another way", f"'{given}' for '{alike[0]}'")
        return alike[0]

    def note_twins(self, place: str) -> None:
        first: dict[str, str] = {}
        for name in self._names:
            if (twin := first.setdefault(name.casefold(), name)) != name:
                self._remarks.add(
                    f"{place}: names differ only by case, and were kept apart",
                    f"'{twin}' and '{name}'",
                )


def _spelling(name: str) -> tuple[str, ...]:
    """Its letters, and its numbers apart: punctuation tells 1_12 from 11_2."""
    name = unicodedata.normalize("NFKC", name)
    return squash(name), *re.findall(r"\d+", name)


def as_name(cell: str) -> str:
    """A numbered bus or zone may have been saved as 11.0."""
    whole = re.fullmatch(r"(\d+)[.,]0", cell)
    return whole[1] if whole else cell


def keyword(given: str, known: Iterable[str]) -> str | None:
    """The known word that it is, whatever its case, spaces and punctuation."""
    return next((word for word in known if squash(word) == squash(given)), None)


def nearest(given: str, known: Iterable[str]) -> str | None:
    """The known word that it is, or just misses."""
    by_spelling = {squash(word): word for word in known}
    found = difflib.get_close_matches(squash(given)[:200], by_spelling, 1, NEAR_MISS)
    return by_spelling[found[0]] if found else None
