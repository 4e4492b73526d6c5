"""The hooks that a plugin may implement."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pluggy

_hookspec = pluggy.HookspecMarker("lrframe")


@_hookspec
def lrframe_oracles() -> Iterable[type]:
    """Subclasses of `lrframe.oracle.Oracle`: solvers of single-unit problems."""
    raise NotImplementedError


@_hookspec
def lrframe_masters() -> Iterable[type]:
    """Subclasses of `lrframe.masters.Master`: ways of moving prices."""
    raise NotImplementedError


@_hookspec
def lrframe_recoveries() -> Iterable[type]:
    """Subclasses of `lrframe.recovery.Recovery`: ways from prices to a schedule."""
    raise NotImplementedError


@_hookspec
def lrframe_readers() -> Iterable[type]:
    """Subclasses of `lrframe.reader.Reader`: case formats."""
    raise NotImplementedError


@_hookspec
def lrframe_assets() -> Iterable[type]:
    """Subclasses of `lrframe.assets.Asset`: kinds of asset, each with a table of its own."""
    raise NotImplementedError


@_hookspec
def lrframe_progress(progress: Any) -> None:
    """Called after each iteration of every run, with that row of its history."""
