"""A plugin's asset, as variables and rows."""

from __future__ import annotations

import numpy as np

from lrframe.model.arrays import Floats, Ints
from lrframe.model.assets.asset import Formulated
from lrframe.numerics.program import ProgramBuilder


def add_asset(builder: ProgramBuilder, asset: Formulated, weight: Floats) -> Ints:
    """Its variables, by place and node. One that feeds a bus is paid for by its flow's column."""
    variables = np.array(
        [
            builder.add_variables(
                0 if each.feeds else weight * each.cost, each.low, each.high, integer=each.is_status
            )
            for each in asset.variables
        ]
    )
    for _, entries, is_equality, where in asset.requirements:
        least = -entries.constant[where]
        rows = np.zeros(len(where), np.int64)
        rows[where] = builder.add_rows(lower=least, upper=least if is_equality else np.inf)
        at = where[entries.node]
        terms = variables[entries.variable[at], entries.source[at]], entries.value[at]
        builder.add_entries(rows[entries.node[at]], *terms)
    return variables
