"""All that an oracle needs: the protocol, the fleet as arrays, and kits for kernels and programs.

The kits are imported when first used, so that listing oracles starts neither numba nor HiGHS.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lrframe.model.arrays import FREE, OFF, ON, Flags, Floats, Ints, Mask, Record, Records
from lrframe.numerics.program import ProgramBuilder, spans
from lrframe.oracle.fleet import SAME_DAY, TINY, Fleet
from lrframe.oracle.modes import Modes
from lrframe.oracle.protocol import Answer, Answers, Hinges, Oracle, Prices, Request, UnitOracle
from lrframe.oracle.tangents import with_tangents
from lrframe.plugin.options import Options

if TYPE_CHECKING:
    from lrframe.numerics.jit import inlined, kernel, merged, operation, routine
    from lrframe.oracle.costs import first_step, prices_of, running_cost, step_cost
    from lrframe.oracle.program import ProgramOracle, Sums, UnitTerms

__all__ = [
    "FREE",
    "OFF",
    "ON",
    "SAME_DAY",
    "TINY",
    "Answer",
    "Answers",
    "Flags",
    "Fleet",
    "Floats",
    "Hinges",
    "Ints",
    "Mask",
    "Modes",
    "Options",
    "Oracle",
    "Prices",
    "ProgramBuilder",
    "ProgramOracle",
    "Record",
    "Records",
    "Request",
    "Sums",
    "UnitOracle",
    "UnitTerms",
    "first_step",
    "inlined",
    "kernel",
    "merged",
    "operation",
    "prices_of",
    "routine",
    "running_cost",
    "spans",
    "step_cost",
    "with_tangents",
]

_KITS = {
    "numerics.jit": ("inlined", "kernel", "merged", "operation", "routine"),
    "oracle.costs": ("first_step", "prices_of", "running_cost", "step_cost"),
    "oracle.program": ("ProgramOracle", "Sums", "UnitTerms"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _KITS.items():
            if name in names:
                return getattr(import_module(f"lrframe.{home}"), name)
        raise AttributeError(f"module 'lrframe.oracle' has no attribute '{name}'")
