"""The conformance kit. A plugin's tests call `check_oracle` or `check_asset`."""

from lrframe.testing.asset_conformance import check_asset
from lrframe.testing.conformance import check_oracle

__all__ = ["check_asset", "check_oracle"]
