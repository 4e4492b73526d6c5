"""When a search with no time limit gives up. It goes by counted work, so that results repeat."""

from __future__ import annotations

import math

from lrframe.run.ledger import Run

# The gap makes progress when it falls to this share of what it was at the last progress.
PROGRESS = 0.9
# The work for which a search goes on without progress, at a gap of NARROW_GAP or less. A wider gap
# has more to gain, and gets up to MOST_PATIENCE_FACTOR times as long, by its square root.
PATIENCE = 5.0
NARROW_GAP = 1e-4
MOST_PATIENCE_FACTOR = 6
# The work for which it goes on at all; and up to twice that, as the gap is up to twice WIDE_GAP.
MOST_WORK = 32.0
WIDE_GAP = 1e-3
# A run with no schedule is of little use, so it goes on this many times as long.
WITHOUT_SCHEDULE_FACTOR = 10


class StallRule:
    def __init__(self, run: Run, effort: float) -> None:
        """`effort` scales every allowance."""
        self._run = run
        self._effort = effort
        self._gap_at_progress = math.inf
        self._work_at_progress = run.work
        # A large case gets at least as much again as its prices and first schedules took.
        self._most_work = max(MOST_WORK, 2 * run.work)

    def has_stalled(self) -> bool:
        """To be asked after every turn."""
        run = self._run
        if run.schedule is None:
            return run.work > WITHOUT_SCHEDULE_FACTOR * self._most_work * self._effort
        if run.gap < PROGRESS * self._gap_at_progress:
            self._gap_at_progress = run.gap
            self._work_at_progress = run.work
        patience = PATIENCE * min(math.sqrt(max(run.gap / NARROW_GAP, 1)), MOST_PATIENCE_FACTOR)
        allowed = self._most_work * min(max(run.gap / WIDE_GAP, 1), 2)
        without_progress = run.work - self._work_at_progress
        return without_progress > self._effort * patience or run.work > self._effort * allowed
