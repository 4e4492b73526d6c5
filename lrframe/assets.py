"""All that a kind of asset needs: its base class, its columns, and its variables and rules."""

from lrframe.model.assets.asset import Asset, AssetProgram
from lrframe.model.assets.expressions import Expression
from lrframe.model.fields import Column
from lrframe.model.series import Series

__all__ = ["Asset", "AssetProgram", "Column", "Expression", "Series"]
