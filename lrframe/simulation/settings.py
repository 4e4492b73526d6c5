"""The settings of a simulation, beside those of the run that commits each day."""

from __future__ import annotations

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from lrframe.formats.files import read_toml
from lrframe.model.errors import InputError, raise_problems, suggest
from lrframe.plugin.options import Options, parse_options
from lrframe.results.pricing import CONVEX_HULL, check_rule
from lrframe.settings import NO_RECOVERY, Settings, read_settings, without_version

Price = Annotated[float, msgspec.Meta(ge=0, le=1e12)]
# A run's settings that have no place in a simulation.
_NOT_SIMULATED = "window_hours", "overlap_hours", "wait_and_see"


class SimulationSettings(Options, frozen=True):
    start: str | int | None = None
    days: Annotated[int, msgspec.Meta(ge=1, le=100_000)] | None = None
    day_ahead_hours: Annotated[float, msgspec.Meta(ge=24, le=8784)] = 36.0
    real_time_minutes: Annotated[float, msgspec.Meta(ge=1, le=1440)] | None = None
    real_time_steps: Annotated[int, msgspec.Meta(ge=1, le=10_000)] = 2
    pricing: str = CONVEX_HULL
    price_cap: Annotated[float, msgspec.Meta(gt=0, le=1e12)] | None = None
    #: True for the units that are quick, or a choice of units as in `Case.changed`.
    quick_start: bool | str | list[str] | dict[str, Any] = True
    shortage_cost: Price | None = None
    surplus_cost: Price | None = None
    reserve_shortage_cost: Price | None = None
    sampling: Literal["mean", "first"] = "mean"
    stop_limits: bool = True
    trajectories: bool = False
    outage_seed: Annotated[int, msgspec.Meta(ge=0)] | None = None


def read_simulation_settings(
    config: str | os.PathLike[str] | Mapping[str, Any] | None, overrides: Mapping[str, Any]
) -> tuple[SimulationSettings, Settings]:
    """One file, or one set of keywords, holds both kinds. An override of None is none."""
    if not isinstance(config, str | os.PathLike):
        return _parted(dict(config or {}), overrides)
    given = read_toml(Path(config))
    try:
        _parted(given, {})
    except InputError as error:
        raise error.within(config) from None
    return _parted(given, overrides)


def _parted(
    given: Mapping[str, Any], overrides: Mapping[str, Any]
) -> tuple[SimulationSettings, Settings]:
    given = without_version(given)
    overrides = {name: value for name, value in overrides.items() if value is not None}
    own_names = SimulationSettings.__struct_fields__
    known = [*own_names, *(n for n in Settings.__struct_fields__ if n not in _NOT_SIMULATED)]
    raise_problems(
        f"{name}: a simulation has no such setting; {suggest(str(name), known)}"
        for name, value in (given | overrides).items()
        if name not in known and (value or name not in _NOT_SIMULATED)
    )
    own = {name: value for name, value in (given | overrides).items() if name in own_names}
    if isinstance(own.get("start"), date):
        own["start"] = str(own["start"])
    chosen = parse_options(own, SimulationSettings)
    check_rule(chosen.pricing)
    of_run = read_settings(
        {name: value for name, value in given.items() if name not in own_names},
        {name: value for name, value in overrides.items() if name not in own_names},
    )
    if of_run.recovery == NO_RECOVERY:
        raise InputError("recovery: a simulation needs a schedule for each day; leave it out")
    return chosen, of_run
