"""From what a study of simulations says to the list of its runs."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from lrframe.formats.lookup import bundled_cases
from lrframe.model import InputError, LrframeError
from lrframe.model.errors import raise_problems
from lrframe.plugin.options import Options, plain
from lrframe.simulation.inputs import Inputs, Sources, read_inputs
from lrframe.simulation.settings import SimulationSettings, read_simulation_settings
from lrframe.study.changes import CHANGES, SPAN, is_field_change
from lrframe.study.plan import (
    Job,
    case_by_case,
    digest,
    has_own_changes,
    labelled_cases,
    nested,
    points,
)
from lrframe.study.priced import Rule

SWITCH = "simulate"
_NAMES = (*SimulationSettings.__struct_fields__, *Sources._fields)
_ONLY_OF_SIMULATIONS = set(_NAMES) - {*CHANGES, *SPAN, *Rule._fields}
_NOT_OF_SIMULATIONS = {
    "hours": "a simulation runs for whole days; give days",
    "netting": "a simulation nets losses within each day; leave it out",
}


def is_of_simulations(vary: Mapping[str, Any], settings: Mapping[str, Any]) -> bool:
    """A change of the user's own says nothing, whatever it is called."""
    varied, fixed = (
        {str(name).partition(".")[0]: v for name, v in table.items() if not is_field_change(v)}
        for table in (vary, settings)
    )
    telling = sorted(_ONLY_OF_SIMULATIONS & {*varied, *fixed})
    switch = plain(fixed.get(SWITCH, bool(telling)))
    if SWITCH in varied or not isinstance(switch, bool):
        raise InputError(f"{SWITCH}: it is true or false for all runs; give it so under settings")
    if telling and not switch:
        raise InputError(f"{telling[0]}: it is for simulations; leave it out, or set {SWITCH} true")
    return switch


def without_switch(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: v for name, v in settings.items() if name != SWITCH or is_field_change(v)}


def plan_simulations(
    cases: object,
    base: Path,
    vary: Mapping[str, Any],
    settings: Mapping[str, Any],
    ignore: list[str],
) -> list[Job]:
    """Every case with every combination of `vary`. Paths are taken from `base`."""
    raise_problems(
        f"{name}: {why}"
        for name, why in _NOT_OF_SIMULATIONS.items()
        if name in vary or name in settings
    )
    settings = without_switch(settings)
    common = {name: settings.pop(name) for name in _sources_in(settings)}
    vary = {**vary, **{name: _as_paths(name, vary[name]) for name in _sources_in(vary)}}
    labelled = labelled_cases(cases, base)
    combinations = points(len(labelled), vary, settings, list(CHANGES), _NAMES)
    has_seed = any(point.rest.get("outage_seed") is not None for point in combinations)
    reader = _Reader(labelled, base, ignore)
    jobs = []
    for point, changes, rest in combinations:
        sources = Sources(**common | {name: rest.pop(name) for name in _sources_in(rest)})
        config = nested(rest)
        chosen, of_runs = read_simulation_settings(config, {})
        if has_seed and chosen.outage_seed is None:
            # It is the run without outages, against which the seeds are compared.
            sources = sources._replace(outage_rates=None)
        of_runs = msgspec.structs.replace(of_runs, threads=point.get("threads"))
        # The user's own changes, unlike the others, may give another case in another order.
        order = list(changes) if has_own_changes(changes) else []
        asked = [SWITCH, changes, order, _stated(chosen), _stated(of_runs)]
        for label in labelled:
            inputs, content = reader.read(label, sources, chosen)
            name = digest([*asked, content])
            labels = {"case": label, **point}
            if isinstance(inputs, str):
                jobs.append(Job(name, labels, inputs, changes, config))
            else:
                jobs.append(Job(name, labels, inputs.case, changes, config, inputs=inputs))
    return case_by_case(jobs)


def _sources_in(table: Mapping[str, Any]) -> list[str]:
    return [name for name in Sources._fields if name in table and not is_field_change(table[name])]


def _as_paths(name: str, values: Any) -> list[str | None]:
    """A value that is varied is also its run's label."""
    listed = values if isinstance(values, list | tuple) else [values]
    if not all(isinstance(each, str | os.PathLike | None) for each in listed):
        raise InputError(f"{name}: only paths can be varied; give a frame under settings")
    return [each and os.fspath(each) for each in listed]


def _stated(options: Options) -> dict[str, Any]:
    """Defaults are left out, so that a setting added later does not rename stored runs."""
    defaults = msgspec.to_builtins(type(options)())
    return {name: v for name, v in msgspec.to_builtins(options).items() if v != defaults[name]}


class _Reader:
    """Reads a case once for all the runs that take the same days of it, from the same sources."""

    def __init__(self, cases: Mapping[str, object], base: Path, ignore: list[str]) -> None:
        self._cases = cases
        self._base = base
        self._ignore = ignore
        self._found: dict[tuple[object, ...], tuple[Inputs | str, str]] = {}
        self._said: set[tuple[str, str]] = set()

    def read(
        self, label: str, sources: Sources, chosen: SimulationSettings
    ) -> tuple[Inputs | str, str]:
        """The inputs, or the reason why there are none; and a digest of them."""
        paths = (each if isinstance(each, str) else id(each) for each in sources)
        span = chosen.start, chosen.days, chosen.days and chosen.day_ahead_hours
        key = label, *span, chosen.outage_seed is None, *paths
        if key not in self._found:
            located = Sources._make(map(self._located, sources))
            try:
                inputs = read_inputs(self._cases[label], located, chosen, self._ignore)
            except LrframeError as error:
                self._found[key] = str(error), str(error)
            else:
                self._found[key] = inputs, _inputs_digest(inputs)
                self._say(label, inputs.case.notes)
        return self._found[key]

    def _located(self, source: object) -> object:
        if not isinstance(source, str | os.PathLike):
            return source
        if source == "":
            return None
        path = self._base / source
        return source if source in bundled_cases() and not os.path.exists(path) else path

    def _say(self, label: str, notes: tuple[str, ...]) -> None:
        for note in notes:
            if (label, note) not in self._said:
                self._said.add((label, note))
                logging.getLogger("lrframe").info("note: %s: %s", label, note)


def _inputs_digest(inputs: Inputs) -> str:
    case = inputs.case
    actuals = inputs.actuals
    of_actuals = actuals and [str(actuals.first), actuals.minutes, actuals.digest()]
    of_case = [case.hash, case.labels_hash, case.fuel_hash]
    return digest(plain([of_case, of_actuals, inputs.outages, inputs.outage_rates]))
