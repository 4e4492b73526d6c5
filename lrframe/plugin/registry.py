"""The installed plugins. One that is broken is remembered by name, and harms no other."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from importlib.metadata import entry_points
from typing import Any, TypeVar

import pluggy

from lrframe.model.errors import InputError, LrframeError, PluginError, suggest
from lrframe.plugin import specs

Plugin = TypeVar("Plugin")


@contextmanager
def blame(kind: str, name: str, *expected: type[Exception]) -> Iterator[None]:
    """Turn a plugin's own exception into an error that names the plugin."""
    try:
        yield
    except Exception as error:
        if isinstance(error, (LrframeError, MemoryError, *expected)):
            raise
        raise PluginError(f"{kind} '{name}' raised {type(error).__name__}: {error}") from error


class Registry:
    """Each kind of plugin class by name. The protocols lie above this module."""

    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("lrframe")
        self.manager.add_hookspecs(specs)
        self.failures: dict[str, str] = {}
        self.origins: dict[type, str] = {}
        # Built-in first, so that its names cannot be taken.
        for point in sorted(entry_points(group="lrframe"), key=_ours_first):
            with self._guard(point.name):
                self.manager.register(point.load(), point.name)

    @contextmanager
    def _guard(self, plugin: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            self.failures[plugin] = f"{type(error).__name__}: {error}"

    def _collect(self, hook: str, key: str = "name") -> dict[str, Any]:
        found: dict[str, Any] = {}
        # In the order of registration: a hook's own tryfirst or trylast must not win it a name.
        order = [name for name, _ in self.manager.list_name_plugin()]
        implementations = getattr(self.manager.hook, hook).get_hookimpls()
        for implementation in sorted(
            implementations, key=lambda each: order.index(each.plugin_name)
        ):
            with self._guard(implementation.plugin_name):
                for offered in implementation.function():
                    if (name := getattr(offered, key)) in found:
                        raise ValueError(f"the {key} '{name}' is taken; choose another")
                    found[name] = offered
                    self.origins[offered] = implementation.plugin_name
        return found

    @cached_property
    def oracles(self) -> dict[str, Any]:
        return self._collect("lrframe_oracles")

    @cached_property
    def masters(self) -> dict[str, Any]:
        return self._collect("lrframe_masters")

    @cached_property
    def recoveries(self) -> dict[str, Any]:
        return self._collect("lrframe_recoveries")

    @cached_property
    def assets(self) -> dict[str, Any]:
        return self._collect("lrframe_assets", "table")

    @cached_property
    def readers(self) -> dict[str, Any]:
        """In the order in which they are asked: the plain folder, which takes any, comes last."""
        found = self._collect("lrframe_readers")
        return dict(sorted(found.items(), key=lambda item: item[0] == "folder"))

    def pick(self, kind: str, name: str, offered: dict[str, Plugin]) -> Plugin:
        if name not in offered:
            raise InputError(
                f"{kind}: there is no {kind} '{name}'; {suggest(name, offered)}",
                *self.describe_failures(),
            )
        return offered[name]

    def describe_failures(self) -> list[str]:
        return [f"plugin '{name}' failed to load: {why}" for name, why in self.failures.items()]


def _ours_first(point: Any) -> tuple[bool, str]:
    return getattr(point.dist, "name", None) != "lrframe", point.name


@cache
def registry() -> Registry:
    return Registry()
