"""Several results on one pair of axes: each keeps its room, its colours and its name."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, cycle
from typing import TYPE_CHECKING

from lrframe.pictures.axes import add_legend, named
from lrframe.pictures.names import SHOWN

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

COLOURS = [f"C{number}" for number in range(10)]


@contextmanager
def overlaid(ax: Axes, label: str | None) -> Iterator[None]:
    """Whatever is drawn meanwhile is told apart from what the axes already hold."""
    earlier = set(ax.get_children())
    lines = list(ax.lines)
    limits = (ax.get_xlim(), ax.get_ylim()) if ax.has_data() else None
    if limits:
        ax.autoscale()
    yield
    added = [line for line in ax.lines if line not in earlier]
    if limits:
        ax.set_xlim(_covering(limits[0], ax.get_xlim()))
        ax.set_ylim(_covering(limits[1], ax.get_ylim()))
        _recolour(added, lines)
    if label is not None:
        entries = [each for each in ax.get_legend_handles_labels()[0] if each not in earlier]
        for entry in entries:
            own = str(entry.get_label()).removeprefix(SHOWN)
            entry.set_label(named(f"{label}: {own}" if len(entries) > 1 else str(label)))
        for line in () if entries else added[:1]:
            line.set_label(named(str(label)))
    if added and (limits or label is not None):
        add_legend(ax)


def _covering(old: tuple[float, float], new: tuple[float, float]) -> tuple[float, float]:
    low, high = min(*old, *new), max(*old, *new)
    return (low, high) if new[0] <= new[1] else (high, low)


def _recolour(added: list[Line2D], earlier: list[Line2D]) -> None:
    from matplotlib.colors import to_hex

    taken = {to_hex(line.get_color()) for line in earlier}
    if any(to_hex(line.get_color()) in taken for line in added):
        free = [colour for colour in COLOURS if to_hex(colour) not in taken]
        for line, colour in zip(added, chain(free, cycle(COLOURS)), strict=False):
            line.set_color(colour)
