"""The pluggy hooks. A plugin is a module with some of them, and an `lrframe` entry point."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from lrframe.formats.protocol import Reader
    from lrframe.masters.protocol import Master
    from lrframe.oracle import Oracle
    from lrframe.recovery.protocol import Recovery
    from lrframe.run.ledger import Progress

__all__ = ["hookimpl"]

hookimpl = pluggy.HookimplMarker("lrframe")
_hookspec = pluggy.HookspecMarker("lrframe")


@_hookspec
def lrframe_oracles() -> Iterable[type[Oracle]]:
    """The solvers of single-unit problems that this plugin offers."""
    raise NotImplementedError


@_hookspec
def lrframe_masters() -> Iterable[type[Master]]:
    """The ways of moving prices that this plugin offers."""
    raise NotImplementedError


@_hookspec
def lrframe_recoveries() -> Iterable[type[Recovery]]:
    """The ways from prices to a schedule that this plugin offers."""
    raise NotImplementedError


@_hookspec
def lrframe_readers() -> Iterable[type[Reader]]:
    """The case formats that this plugin reads."""
    raise NotImplementedError


@_hookspec
def lrframe_progress(progress: Progress) -> None:
    """Called after each iteration of every run, with that row of its history."""
