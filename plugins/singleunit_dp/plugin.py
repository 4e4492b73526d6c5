"""What this package offers to lrframe."""

from lrframe.hooks import hookimpl
from lrframe.oracle import Oracle
from singleunit_dp.extended.oracles import FlowOracle, IntervalOracle, TreeOracle
from singleunit_dp.oracles import AheadOracle, ConvexOracle, PiecewiseLinearOracle, StochasticOracle


@hookimpl
def lrframe_oracles() -> list[type[Oracle]]:
    return [
        ConvexOracle,
        PiecewiseLinearOracle,
        StochasticOracle,
        AheadOracle,
        IntervalOracle,
        FlowOracle,
        TreeOracle,
    ]
