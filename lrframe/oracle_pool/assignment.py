"""Which oracle solves which unit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lrframe.model import InputError, Unit
from lrframe.model.arrays import Ints
from lrframe.model.errors import raise_problems
from lrframe.model.names import count_rest, pick
from lrframe.operations.selection import chosen
from lrframe.oracle import Oracle
from lrframe.oracle.fleet import RULES, Fleet
from lrframe.plugin.options import Options
from lrframe.plugin.registry import blame, registry
from lrframe.settings import Settings

AUTO = "auto"
MOST_NAMED = 10


class OracleGroup(NamedTuple):
    """An oracle that is yet to be built, and its units."""

    oracle: type[Oracle]
    options: Options
    units: Ints


def wanted_oracles(units: Sequence[Unit], settings: Settings) -> list[str]:
    """By unit, the name of the oracle that the settings ask for. A later rule wins."""
    wanted = dict.fromkeys((unit.name for unit in units), settings.oracle)
    problems: list[str] = []
    for rule in settings.assign:
        try:
            wanted |= dict.fromkeys(_picked(units, rule.units), rule.oracle)
        except InputError as error:
            problems += error.problems
    raise_problems(problems)
    return list(wanted.values())


def _picked(units: Sequence[Unit], choice: str | list[str] | dict[str, Any]) -> list[str]:
    if not isinstance(choice, dict):
        patterns = [choice] if isinstance(choice, str) else choice
        return pick("assign", patterns, [unit.name for unit in units], "no unit")[0]
    try:
        return [name for _, name in chosen({"unit": units}, choice)]
    except InputError as error:
        raise error.within("assign") from None


def assign(
    names: list[str], oracles: list[str], fleet: Fleet, settings: Settings
) -> list[OracleGroup]:
    """The units by oracle, or an InputError that says which unit an oracle refuses, and why."""
    plugins = registry()
    wanted = np.array(oracles, dtype=object)
    problems: list[str] = []
    ranked = sorted(
        (oracle for oracle in plugins.oracles.values() if oracle.rank is not None),
        key=lambda oracle: oracle.rank or 0,
    )
    groups = []
    for name in dict.fromkeys(wanted):
        units = np.flatnonzero(wanted == name)
        reasons = dict[int, str]()
        for oracle in ranked if name == AUTO else [plugins.oracles[name]]:
            if not len(units):
                break
            options = settings.options_of("oracles", oracle)
            reasons = refusals(oracle, options, fleet, units)
            accepted = ~np.isin(units, list(reasons))
            if accepted.any():
                groups.append(OracleGroup(oracle, options, units[accepted]))
            units = units[~accepted]
        problems += _described(name, names, reasons)
    raise_problems(problems + plugins.describe_failures() if problems else [])
    return groups


def refusals(oracle: type[Oracle], options: Options, fleet: Fleet, units: Ints) -> dict[int, str]:
    """Of these units, those with a rule that the oracle does not know, and those it refuses."""
    unknown = {
        unit: reason
        for rule, reason in RULES.items()
        if rule not in oracle.handles
        for unit in units[fleet.units[rule][units]].tolist()
    }
    known = units[~np.isin(units, list(unknown))] if unknown else units
    with blame("oracle", oracle.name):
        refused = oracle.refusals(fleet.select(known), options) if len(known) else {}
        return unknown | {int(known[slot]): why for slot, why in refused.items()}


def reassign(names: list[str], fleet: Fleet, groups: list[OracleGroup]) -> list[OracleGroup]:
    """For a window, whose units have other limits: those that an oracle now refuses go to auto."""
    kept = []
    refused = list[int]()
    for oracle, options, units in (group for group in groups if len(group.units)):
        with blame("oracle", oracle.name):
            slots = list(oracle.refusals(fleet.select(units), options))
        refused += units[slots].tolist()
        if len(slots) < len(units):
            kept.append(OracleGroup(oracle, options, np.delete(units, slots)))
    if refused:
        units = np.sort(refused)
        refused_names = [names[unit] for unit in units]
        others = assign(refused_names, [AUTO] * len(units), fleet.select(units), Settings())
        kept += [group._replace(units=units[group.units]) for group in others]
    return kept


def _described(oracle: str, names: list[str], reasons: dict[int, str]) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for unit, reason in sorted(reasons.items()):
        by_reason.setdefault(reason, []).append(f"'{names[unit]}'")
    for reason, units in by_reason.items():
        listed = count_rest(", ".join(units[:MOST_NAMED]), len(units) - MOST_NAMED)
        remedy = (
            "install an oracle that can"
            if oracle == AUTO
            else "use oracle auto, or an assign rule in place of --oracle"
        )
        yield f"oracle '{oracle}' cannot solve unit {listed} exactly: {reason}; {remedy}"
