"""The settings of a run: the keys of run.toml, the flags, and the keywords of `solve`."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import msgspec

from lrframe.formats.files import read_toml
from lrframe.model.errors import InputError
from lrframe.plugin.options import Options, parse_options
from lrframe.plugin.registry import registry
from lrframe.tables.fields import NEWEST_FORMAT

NO_RECOVERY = "none"

Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
PluginTables = dict[str, dict[str, Any]]


class Assignment(Options, frozen=True):
    #: A name or pattern, a list of those, or values by label.
    units: str | list[str] | dict[str, Any]
    oracle: str


class Settings(Options, frozen=True):
    oracle: str = "auto"
    master: str = "bundle"
    recovery: str = "dive"
    gap: Share = 1e-4
    dual_gap: Share = 1e-6
    time_limit: Annotated[float, msgspec.Meta(ge=0, le=1e9)] | None = None
    threads: Annotated[int, msgspec.Meta(ge=1, le=1024)] | None = None
    window_hours: Annotated[float, msgspec.Meta(gt=0, le=1e9)] | None = None
    overlap_hours: Annotated[float, msgspec.Meta(ge=0, le=1e9)] | None = None
    wait_and_see: bool = False
    assign: tuple[Assignment, ...] = ()
    oracles: PluginTables = {}  # noqa: RUF012 (msgspec copies an empty default)
    masters: PluginTables = {}  # noqa: RUF012
    recoveries: PluginTables = {}  # noqa: RUF012

    def options_of(self, table: str, plugin: Any) -> Any:
        given = getattr(self, table).get(plugin.name, {})
        return parse_options(given, plugin.Options, f"{table}.{plugin.name}.")


def read_settings(
    config: str | os.PathLike[str] | Mapping[str, Any] | None, overrides: Mapping[str, Any]
) -> Settings:
    """The settings of a run.toml or a mapping, with each override that is not None on top."""
    given = dict(config or {}) if not isinstance(config, str | os.PathLike) else {}
    if isinstance(config, str | os.PathLike):
        given = read_toml(Path(config))
        try:
            _checked(given)
        except InputError as error:
            raise error.within(config) from None
    if overrides.get("oracle") is not None:
        # It is for every unit, so the rules that lie under it give way.
        given.pop("assign", None)
    for name, value in overrides.items():
        if isinstance(value, Mapping) and isinstance(given.get(name), Mapping):
            given[name] = {**given[name], **value}
        elif value is not None:
            given[name] = value
    return _checked(given)


def without_version(given: Mapping[str, Any]) -> dict[str, Any]:
    """A settings file's keys, once its format_version is known to be one that we read."""
    version = given.get("format_version", NEWEST_FORMAT)
    if version not in range(1, NEWEST_FORMAT + 1):
        raise InputError(
            f"format_version: this lrframe reads up to {NEWEST_FORMAT}, and {version!r} is newer "
            "or no version; upgrade lrframe"
        )
    return {name: value for name, value in given.items() if name != "format_version"}


def _checked(given: Mapping[str, Any]) -> Settings:
    given = without_version(given)
    for rule in given["assign"] if isinstance(given.get("assign"), list) else ():
        if isinstance(rule, Mapping):
            parse_options(rule, Assignment, "assign.")
    settings = parse_options(given, Settings)
    plugins = registry()
    if settings.overlap_hours is not None and settings.window_hours is None:
        raise InputError("overlap_hours: it is for a rolling horizon; set window_hours too")
    for name in (settings.oracle, *(rule.oracle for rule in settings.assign)):
        plugins.pick("oracle", name, {"auto": None, **plugins.oracles})
    plugins.pick("master", settings.master, plugins.masters)
    plugins.pick("recovery", settings.recovery, {NO_RECOVERY: None, **plugins.recoveries})
    for kind, table in (("oracle", "oracles"), ("master", "masters"), ("recovery", "recoveries")):
        for name in getattr(settings, table):
            settings.options_of(table, plugins.pick(kind, name, getattr(plugins, table)))
    return settings
