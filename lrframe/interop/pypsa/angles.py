"""PyPSA's limit on the angle across a line or a transformer, as a limit on its flow."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lrframe.interop.pypsa.assets import Asset
from lrframe.model import Constraint, InputError, Term
from lrframe.model.constraints import LINE_FLOW
from lrframe.model.network import Line
from lrframe.model.series import clipped, compact


def within_angle(asset: Asset, line: Line, *, applies: bool) -> tuple[Line, list[Constraint]]:
    """A line's own limit is the same both ways, so a phase shift calls for a side constraint."""
    most, least = asset.fixed("v_ang_max", math.inf), asset.fixed("v_ang_min", -math.inf)
    if least not in (-math.inf, -most):
        asset.note("PyPSA does not apply v_ang_min either; v_ang_max holds in both directions")
    if most < math.inf and not applies:
        asset.note("its carrier is not AC, so PyPSA does not apply v_ang_max either")
    reactance = asset.fixed("x_pu_eff")
    if not (applies and most < math.inf and reactance):
        return line, []
    if (cap := math.radians(most) / reactance) < 0:
        raise InputError(
            f"{asset.where}, v_ang_max: it or x is negative, so in PyPSA no flow meets the limit; "
            "correct the sign, or leave v_ang_max blank"
        )
    if not np.any(line.phase_shift):
        return replace(line, limit=clipped(line.limit, 0, cap)), []
    at_no_angle = -np.radians(np.ravel(line.phase_shift)) / reactance
    lower, upper = compact(at_no_angle - cap), compact(at_no_angle + cap)
    terms = (Term(line.name, 1.0, LINE_FLOW),)
    origin = f"{asset.where}, v_ang_max"
    return line, [Constraint(f"{line.name} v_ang_max", terms, lower, upper, origin=origin)]
