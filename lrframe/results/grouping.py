"""A schedule added up by label."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from lrframe.formats.lookup import as_words
from lrframe.formats.schedules import inner_cells
from lrframe.model import Case, InputError
from lrframe.model.arrays import Floats
from lrframe.model.case import ASSETS
from lrframe.model.derived.flows import SHORTAGE, SURPLUS, net_shares
from lrframe.model.errors import suggest
from lrframe.operations.selection import describe
from lrframe.results.tables.columns import as_text, long_columns, to_frame
from lrframe.tables.parsing.labels import MARK

if TYPE_CHECKING:
    import pandas as pd

    from lrframe.results.result import Result


def asset_groups(case: Case, by: object) -> dict[str, str]:
    """By asset, its value of a label. One that has none is grouped by its kind, in brackets."""
    described = {p.name: describe(kind, p) for kind in ASSETS for p in case.parts[kind]}
    for unit in (unit for unit in case.units if unit.modes and unit.burns):
        fuels = list(filter(None, dict.fromkeys(mode.fuel or unit.fuel for mode in unit.modes)))
        # Neither fuel's group may be given the other's MMBtu and CO2.
        if fuels and unit.labels.get("fuel") in (None, unit.fuel):
            described[unit.name]["fuel"] = "/".join(fuels)
    known = dict.fromkeys(label for labels in described.values() for label in labels)
    if not isinstance(by, str) or by not in known:
        raise InputError(f"by: the assets have no label {by!r}; {suggest(str(by), known)}")
    return {name: labels.get(by, f"({case.kinds[name]})") for name, labels in described.items()}


def row_groups(case: Case, by: str) -> list[str]:
    """The same by row of the schedule frame."""
    groups = asset_groups(case, by)
    flows = case.flows[: case.first_inner - len(case.units)]
    others = (f"({f.kind})" if f.kind in (SHORTAGE, SURPLUS) else groups[f.owner] for f in flows)
    return [*(groups[unit.name] for unit in case.units), *others]


def net_output(result: Result) -> Floats:
    """By row of the schedule frame and node, what it gives: less than nothing for charging."""
    case = result.case
    rows = slice(result.case.first_inner)
    return np.asarray(result._decisions().power[rows] * net_shares(case)[rows])


def grouping_labels(by: str | Iterable[str]) -> list[str]:
    if not isinstance(by, Iterable) or not (labels := as_words(by)):
        raise InputError("by: give one or more labels")
    return list(labels)


def grouped_schedule(result: Result, by: str | Iterable[str]) -> pd.DataFrame:
    case = result.case
    nodes = len(result.case.tree)
    labels = grouping_labels(by)
    keys = list(zip(*(row_groups(case, label) for label in labels), strict=True))
    number = {key: at for at, key in enumerate(dict.fromkeys(keys))}
    table = result._tables["schedule"] | {"power": net_output(result)}
    sums = {}
    apart = {"unit", "period", "node", *(column for _, column in inner_cells(case))}
    for name in (name for name in table if name not in apart):
        values = np.reshape(table[name], (-1, nodes))
        sums[name] = np.zeros((len(number), nodes), values.dtype)
        rows = slice(len(case.units) if name == "on" else None)
        np.add.at(sums[name], [number[key] for key in keys[rows]], values[rows])
    frame = to_frame(long_columns("unit", [""] * len(number), case.tree, **sums), case.tree)
    frame = frame.drop(columns="unit")
    for at, (label, texts) in enumerate(zip(labels, zip(*number, strict=True), strict=True)):
        frame.insert(
            at, MARK + label if label in frame else label, as_text(np.repeat(texts, nodes))
        )
    return frame
