"""When units are out: as a table says, as seeded draws fall, and as their actual limits show."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from lrframe.model import Case
from lrframe.model.arrays import Flags
from lrframe.model.tree import PERIOD_TOLERANCE
from lrframe.operations.actuals import Outage, OutageRate


def drawn_outages(rates: Mapping[str, OutageRate], seed: int, hours: float) -> Iterator[Outage]:
    """Each unit is in service and out in turns, for exponential times. It begins in service.

    A unit's draws follow from the seed and its name alone, so that variants of a case share them.
    """
    for name, (rate, repair_hours) in rates.items():
        stream = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
        draw = np.random.default_rng([seed, stream]).exponential
        now = 0.0
        while rate and (now := now + draw(repair_hours * (1 - rate) / rate)) < hours:
            repair = draw(repair_hours)
            yield Outage(name, now, repair)
            now += repair


def steps_out(case: Case, outages: Iterable[Outage], step_hours: float, steps: int) -> Flags:
    """By unit and step. An outage takes up every step that it touches."""
    out = np.zeros((len(case.units), steps), bool)
    for name, after_hours, hours in outages:
        first = math.floor(after_hours / step_hours + PERIOD_TOLERANCE)
        end = math.ceil(min((after_hours + hours) / step_hours - PERIOD_TOLERANCE, steps))
        out[case.unit_index[name], max(first, 0) : max(end, 0)] = True
    return out


def lasting_min_down(case: Case, out: Flags, step_hours: float) -> Flags:
    """With each outage drawn out to its unit's minimum down time, before which it cannot return."""
    out = out.copy()
    for row, unit in zip(out, case.units, strict=True):
        least = math.ceil(unit.min_down / step_hours - PERIOD_TOLERANCE)
        for first in np.flatnonzero(np.diff(row, prepend=False) & row).tolist():
            if not (first and row[first - 1]):
                row[first : first + least] = True
    return out
