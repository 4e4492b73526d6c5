"""What a person watching a run sees, on standard error."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lrframe.run.ledger import Progress


class _Notices(logging.Handler):
    def __init__(self, show: Callable[[str], None]) -> None:
        super().__init__()
        self.show = show

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())


@contextmanager
def notices(show: Callable[[str], None]) -> Iterator[None]:
    """Pass lrframe's log messages, such as that it is compiling, to `show`."""
    log = logging.getLogger("lrframe")
    handler = _Notices(show)
    level = log.level
    others = [each for each in log.handlers if isinstance(each, _Notices)]
    if not others:
        log.addHandler(handler)
        log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def status_line(first: str, *, always: bool = False) -> Iterator[Callable[[str], None]]:
    """A line that rewrites itself, and is gone at the end. With `always`, a log gets every line."""
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    if always and not (console.is_terminal or console.is_jupyter):
        console.print(Text(first))
        yield lambda text: console.print(Text(text))
        return
    with console.status(first) as status, notices(lambda text: console.print(Text(text))):
        yield lambda text: status.update(Text(text))


def describe(row: Progress) -> str:
    if row.phase == "window":
        return f"{row.seconds:5.1f} s  window {row.iteration} solved to a gap of {row.gap:.4%}"
    line = f"{row.seconds:5.1f} s  {row.phase:8}  bound {row.best_bound:,.2f}"
    if not math.isnan(row.best_cost):
        line += f"  cost {row.best_cost:,.2f}  gap {row.gap:.4%}"
    return line
