"""The problem to solve, and its validation. Imports nothing else of lrframe."""

from lrframe.model.case import Case
from lrframe.model.constraints import Constraint, Term
from lrframe.model.costs import Curve, Polynomial
from lrframe.model.derived.tangents import curve_of
from lrframe.model.errors import InputError, LrframeError, PluginError
from lrframe.model.fuels import Fuel
from lrframe.model.modes import Mode, Transition
from lrframe.model.network import Bus, Line, Link, Network
from lrframe.model.reserves import Offer, Product, Requirement, Reserves, Zone
from lrframe.model.schedule import Schedule
from lrframe.model.storage import Storage
from lrframe.model.tree import Tree
from lrframe.model.unit import Limit, Renewable, Unit

__all__ = [
    "Bus",
    "Case",
    "Constraint",
    "Curve",
    "Fuel",
    "InputError",
    "Limit",
    "Line",
    "Link",
    "LrframeError",
    "Mode",
    "Network",
    "Offer",
    "PluginError",
    "Polynomial",
    "Product",
    "Renewable",
    "Requirement",
    "Reserves",
    "Schedule",
    "Storage",
    "Term",
    "Transition",
    "Tree",
    "Unit",
    "Zone",
    "curve_of",
]
