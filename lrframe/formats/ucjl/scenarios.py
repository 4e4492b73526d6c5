"""Several files of UnitCommitment.jl as the scenarios of one two-stage case."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from lrframe.formats.document import Entry
from lrframe.formats.protocol import Source
from lrframe.model import Case, InputError
from lrframe.model.scenarios import fan


def scenario_sources(source: Source) -> list[Source]:
    """Those of a list of paths or documents, or of a folder that has JSON files and no tables."""
    given = source.value if isinstance(source.value, list | tuple) else []
    if source.path and source.path.is_dir() and not any(source.path.glob("*.[cC][sS][vV]")):
        given = sorted(
            p for p in source.path.glob("[!.]*") if p.name.endswith((".json", ".json.gz"))
        )
    return [
        Source(Path(each), None, source.ignore, [], source.ignored)
        if isinstance(each, str | os.PathLike)
        else Source(None, each, source.ignore, [], source.ignored)
        for each in given
    ]


def read_scenarios(source: Source, read_one: Callable[[Source], Case]) -> Case:
    """Every thermal unit commits ahead, and the weights are scaled to add up to 1."""
    cases, weights = dict[str, Case](), []
    for number, own in enumerate(scenario_sources(source), 1):
        where = own.path.name if own.path else f"scenario {number}"
        try:
            if not own.json:
                raise InputError(
                    "there is no such file, or it holds no JSON object; check its name"
                )
            case, given = read_one(own), Entry(own.json).child("Parameters")
            name = given.text("Scenario name", "") or where.partition(".")[0]
            weights.append(given.number("Scenario weight", 1))
            if not 0 < weights[-1] < math.inf:
                raise given.error("Scenario weight", "it must be a positive number")
        except InputError as error:
            raise error.within(where) from None
        units = tuple(replace(unit, commit_ahead=True) for unit in case.units)
        cases[f"{name} ({number})" if name in cases else name] = replace(case, units=units)
        source.notes += [note for note in own.notes if note not in source.notes]
    joined = fan(cases, [weight / sum(weights) for weight in weights])
    if differing := [unit.name for unit in joined.units if unit.node_startup_costs]:
        source.notes.append(
            f"'{differing[0]}': its start costs differ between scenarios, and their mean is "
            "charged; UnitCommitment.jl takes the first file's"
        )
    return joined
