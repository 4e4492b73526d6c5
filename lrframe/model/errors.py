"""The errors that users see. Each message names what is wrong and what to do about it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from itertools import islice

# Past so many, more would only bury the first, and take long to word.
MOST_PROBLEMS = 500
MOST_PROBLEMS_SHOWN = 50
# Comparing a word with more names than this would keep the error waiting.
MOST_COMPARED = 500
MOST_CHOICES = 20
NO_PRICES = "the prices did not converge; the case's numbers are too far apart in size"


class LrframeError(Exception):
    """Anything that lrframe reports on purpose."""


class InputError(LrframeError, ValueError):
    """A case, a schedule or a setting cannot be used. `problems` lists every reason found."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        lines = list(self.problems[:MOST_PROBLEMS_SHOWN])
        if len(self.problems) > len(lines):
            lines.append(f"... and {len(self.problems) - len(lines)} more")
        return "\n".join(lines)

    def within(self, source: object) -> InputError:
        """The same problems, each led by the file that holds them."""
        return InputError(*(f"{source}: {problem}" for problem in self.problems))


class Infeasible(InputError):
    """Units cannot be scheduled at all, where there is no Result to say so."""


class PluginError(LrframeError):
    """A plugin failed to load, raised, or gave an answer that cannot be right."""


def raise_problems(problems: Iterable[str]) -> None:
    found = list(dict.fromkeys(islice(problems, MOST_PROBLEMS)))
    if found:
        raise InputError(*found)


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not known: its nearest neighbour, or the choices."""
    by_lower = {name.lower(): name for name in known}
    word = word.lower()
    candidates = list(by_lower)
    if len(candidates) > MOST_COMPARED:
        candidates = [name for name in candidates if name[:3] == word[:3] or name[-3:] == word[-3:]]
    nearest = difflib.get_close_matches(word[:200], candidates[:MOST_COMPARED], n=1)
    if nearest:
        return f"did you mean '{by_lower[nearest[0]]}'?"
    names = list(by_lower.values())
    more = ", ..." if len(names) > MOST_CHOICES else ""
    return f"choose from: {', '.join(names[:MOST_CHOICES]) or '(none)'}{more}"
