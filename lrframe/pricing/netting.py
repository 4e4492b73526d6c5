"""The spans of time within which an asset's losses are set against its profits."""

from __future__ import annotations

import numpy as np

from lrframe.model import Case, InputError
from lrframe.model.arrays import Ints
from lrframe.model.errors import suggest

NETTINGS = "horizon", "day", "period"


def check_netting(netting: object) -> None:
    if not isinstance(netting, str) or netting not in NETTINGS:
        raise InputError(f"netting: {netting!r} is not known; {suggest(str(netting), NETTINGS)}")


def netting_windows(case: Case, netting: str) -> Ints:
    """By node, its window. On a tree, each node that begins a day or period begins one."""
    check_netting(netting)
    tree = case.tree
    if netting != "day":
        return np.arange(len(tree)) if netting == "period" else np.zeros(len(tree), np.int64)
    days = tree.days(case.period_hours)
    first = list(range(len(tree)))
    for node, (parent, depth) in enumerate(zip(tree.parents, tree.depth.tolist(), strict=True)):
        if depth and days[depth] == days[depth - 1]:
            first[node] = first[parent]
    return np.unique(first, return_inverse=True)[1]
