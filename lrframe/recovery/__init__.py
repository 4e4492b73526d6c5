"""From the dual solution to a feasible schedule, and on to a better one and a better bound."""

from lrframe.recovery.protocol import Recovery

__all__ = ["Recovery"]
