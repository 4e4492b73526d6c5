"""The protocol that an oracle implements, and the arrays that cross it."""

from lrframe.model.arrays import FREE, OFF, ON
from lrframe.oracle.fleet import Fleet
from lrframe.oracle.protocol import Answer, Answers, Oracle, Prices, Request, UnitOracle
from lrframe.plugin.options import Options

__all__ = [
    "FREE",
    "OFF",
    "ON",
    "Answer",
    "Answers",
    "Fleet",
    "Options",
    "Oracle",
    "Prices",
    "Request",
    "UnitOracle",
]
