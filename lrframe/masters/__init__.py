"""Masters move prices. They see prices and answers, never a unit's rules."""

from lrframe.masters.protocol import DualOutcome, Master

__all__ = ["DualOutcome", "Master"]
