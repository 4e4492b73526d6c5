"""Which of the rules for plants a case uses, for what must refuse them by name."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from lrframe.model.derived.starts import has_trajectories
from lrframe.model.errors import raise_problems

if TYPE_CHECKING:
    from lrframe.model.case import Case

#: By rule, what is said of an asset that has it.
PLANT_RULES = {
    "start_caps": "has max_daily_starts",
    "trajectories": "has start_stop_curves",
    "modes": "has modes, or a cost curve that is not convex",
    "ramp_sharing": "offers a product that takes_ramp",
    "storage_modes": "has modes",
    "committed_links": "is committable",
    "assets": "is of a plugin's kind",
}


def plant_rules(case: Case) -> Iterator[tuple[str, str]]:
    """Each rule that is used, with the name of an asset that has it."""
    for unit in case.units:
        if unit.max_daily_starts < math.inf:
            yield "start_caps", unit.name
        if has_trajectories(unit):
            yield "trajectories", unit.name
        if unit.modes or not unit.is_convex:
            yield "modes", unit.name
    yield from (("ramp_sharing", name) for name in case.ramp_sharers)
    yield from (("storage_modes", store.name) for store in case.storage if store.has_modes)
    yield from (("committed_links", link.name) for link in case.parts["link"] if link.committable)
    yield from (("assets", asset.name) for asset in case.assets)


def unhandled(case: Case, handles: Collection[str]) -> list[str]:
    """For each rule that is used and not among these, the words for the first asset with it."""
    first: dict[str, str] = {}
    for rule, name in plant_rules(case):
        if rule not in handles:
            first.setdefault(rule, f"{case.kinds[name]} '{name}' {PLANT_RULES[rule]}")
    return list(first.values())


def refuse_plants(case: Case, handles: Collection[str], who: str, remedy: str) -> None:
    raise_problems(
        f"{found}, which {who} does not take; {remedy}" for found in unhandled(case, handles)
    )
