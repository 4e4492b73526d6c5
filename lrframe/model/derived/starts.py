"""What comes with a start or a stop: the day's cap on starts, and the output on the way."""

from __future__ import annotations

import math

import numpy as np

from lrframe.model.arrays import Floats, Ints
from lrframe.model.tree import PERIOD_TOLERANCE
from lrframe.model.unit import Unit


def starts_allowed(unit: Unit, days: Ints) -> Floats:
    """For each of these days, which count from 0, the starts that the horizon may have in it."""
    return np.maximum(unit.max_daily_starts - np.where(days == 0, unit.initial_starts, 0), 0)


def has_trajectories(unit: Unit) -> bool:
    return any(unit.startup_curve) or any(unit.shutdown_curve)


def after_initial_stop(unit: Unit, periods: int, period_hours: float) -> Floats:
    """By period, what is left of the trajectory after a stop before the horizon."""
    power = np.zeros(periods)
    if -math.inf < unit.initial_hours < 0:
        done = math.ceil(-unit.initial_hours / period_hours - PERIOD_TOLERANCE)
        left = unit.shutdown_curve[done : done + periods]
        power[: len(left)] = left
    return power
