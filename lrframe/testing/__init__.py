"""The conformance kit. A plugin's test calls `check_oracle(MyOracle)`."""

from lrframe.testing.conformance import check_oracle

__all__ = ["check_oracle"]
