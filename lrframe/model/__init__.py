"""The problem to solve, and its validation. Imports nothing else of lrframe."""

from lrframe.model.case import Case
from lrframe.model.costs import Curve, Polynomial
from lrframe.model.errors import InputError, LrframeError, PluginError
from lrframe.model.tree import Tree
from lrframe.model.unit import Limit, Renewable, Unit

__all__ = [
    "Case",
    "Curve",
    "InputError",
    "Limit",
    "LrframeError",
    "PluginError",
    "Polynomial",
    "Renewable",
    "Tree",
    "Unit",
]
