"""Names in a plot: of any length, and in any script."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A line holds so many narrow characters. A name of more lines loses its middle.
WIDTH = 28
MOST_LINES = 3
#: Takes no room, and keeps a name in a legend.
SHOWN = "\u200b"
REGULAR_WEIGHT = 400


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text)


def _wrapped(name: str) -> list[str]:
    lines = [""]
    for word in re.findall(r"[^\s_/-]*[\s_/-]?", " ".join(name.split())):
        for part in [word] if _width(word) <= WIDTH else word:
            if _width(lines[-1] + part.rstrip()) > WIDTH:
                lines.append("")
            lines[-1] += part
    return [line.rstrip() for line in lines]


def _shortened(lines: list[str], others: list[list[str]]) -> list[str]:
    """The first line, the last, and between them the one that fewest other names share."""
    at = min(range(1, len(lines) - 1), key=lambda at: sum(lines[at] in other for other in others))
    before = "…" if at > 1 else ""
    after = "…" if at < len(lines) - 2 else ""
    return [lines[0], before + lines[at] + after, lines[-1]]


def legible(names: Iterable[object]) -> list[str]:
    """Wrapped, told apart, and neither typeset as mathematics nor hidden from a legend."""
    found = []
    seen = Counter[str]()
    wrapped = [_wrapped(str(name)) for name in names]
    for lines in wrapped:
        text = "\n".join(lines if len(lines) <= MOST_LINES else _shortened(lines, wrapped))
        seen[text] += 1
        if seen[text] > 1:
            text += f" ({seen[text]})"
        found.append(SHOWN * text.startswith("_") + text.replace("$", r"\$"))
    return found


@cache
def _characters(path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _add_new_fonts() -> None:
    """matplotlib lists the fonts once, and knows none that were installed after it."""
    from matplotlib import font_manager

    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(path)


@cache
def fonts_for(letters: frozenset[str]) -> tuple[list[str], bool]:
    """Installed families for what the usual font lacks of these, and whether they have it all."""
    from matplotlib import font_manager

    usual = font_manager.findfont(font_manager.FontProperties())
    lacking = {ord(each) for each in letters} - _characters(usual)
    families = []
    if lacking:
        _add_new_fonts()
    upright = (f for f in font_manager.fontManager.ttflist if f.style == "normal")
    for font in sorted(
        upright, key=lambda f: ("Sans" not in f.name, f.weight != REGULAR_WEIGHT, f.name)
    ):
        # That one draws a box for every character.
        if lacking and "Last Resort" not in font.name and lacking & _characters(font.fname):
            families.append(font.name)
            lacking -= _characters(font.fname)
    return families, not lacking


def letters_in(ax: Axes) -> frozenset[str]:
    from matplotlib.text import Text

    texts = [*ax.get_xticklabels(), *ax.get_yticklabels(), *ax.findobj(Text)]
    return frozenset(each for text in texts for each in text.get_text() if not each.isascii())


def with_fonts(ax: Axes) -> None:
    from matplotlib import rcParams
    from matplotlib.text import Text

    if families := fonts_for(letters_in(ax))[0]:
        for text in ax.findobj(Text):
            text.set_fontfamily([*rcParams["font.family"], *families])
