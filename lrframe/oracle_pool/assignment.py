"""Which oracle solves which unit."""

from __future__ import annotations

from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from lrframe.model.arrays import Ints
from lrframe.model.errors import raise_problems
from lrframe.oracle import Oracle
from lrframe.oracle.fleet import RULES, Fleet
from lrframe.plugin.options import Options
from lrframe.plugin.registry import blame, registry
from lrframe.settings import Settings

AUTO = "auto"


class OracleGroup(NamedTuple):
    """An oracle that is yet to be built, and its units."""

    oracle: type[Oracle]
    options: Options
    units: Ints


def assign(names: list[str], fleet: Fleet, settings: Settings) -> list[OracleGroup]:
    """Every unit's oracle, or an InputError that says which unit an oracle refuses, and why."""
    plugins, wanted = registry(), np.full(len(names), settings.oracle, dtype=object)
    problems = []
    for rule in settings.assign:
        matches = [name == rule.units or fnmatchcase(name, rule.units) for name in names]
        wanted[matches] = rule.oracle
        if not any(matches):
            problems.append(f"assign: '{rule.units}' matches no unit; correct or remove the rule")
    ranked = sorted(
        (oracle for oracle in plugins.oracles.values() if oracle.rank is not None),
        key=lambda oracle: oracle.rank or 0,
    )
    groups = []
    for name in dict.fromkeys(wanted):
        units, reasons = np.flatnonzero(wanted == name), dict[int, str]()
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
        return unknown | {int(known[row]): why for row, why in refused.items()}


def reassign(names: list[str], fleet: Fleet, groups: list[OracleGroup]) -> list[OracleGroup]:
    """For a window, whose units have other limits: those that an oracle now refuses go to auto."""
    kept, refused = [], list[int]()
    for oracle, options, units in (group for group in groups if len(group.units)):
        with blame("oracle", oracle.name):
            rows = list(oracle.refusals(fleet.select(units), options))
        refused += units[rows].tolist()
        kept += [OracleGroup(oracle, options, np.delete(units, rows))] * (len(rows) < len(units))
    if refused:
        units = np.sort(refused)
        others = assign([names[unit] for unit in units], fleet.select(units), Settings())
        kept += [group._replace(units=units[group.units]) for group in others]
    return kept


def _described(oracle: str, names: list[str], reasons: dict[int, str]) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for unit, reason in sorted(reasons.items()):
        by_reason.setdefault(reason, []).append(f"'{names[unit]}'")
    for reason, units in by_reason.items():
        listed = ", ".join(units[:10]) + (f" and {len(units) - 10} more" if len(units) > 10 else "")
        remedy = (
            "install an oracle that can" if oracle == AUTO else "use oracle auto, or an assign rule"
        )
        yield f"oracle '{oracle}' cannot solve unit {listed} exactly: {reason}; {remedy}"
