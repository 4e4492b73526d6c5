"""Unit commitment by Lagrangian relaxation: convex-hull prices, a schedule and a certified gap.

>>> result = lrframe.solve("kazarlis10")
>>> result.cost, result.gap, result.prices
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lrframe.model import Case as Case
    from lrframe.model import InputError as InputError
    from lrframe.model import LrframeError as LrframeError
    from lrframe.model import PluginError as PluginError
    from lrframe.reading import read_case as read_case
    from lrframe.results.result import Result as Result
    from lrframe.results.storage import load_result as load_result
    from lrframe.solving import solve as solve
    from lrframe.verifying import verify_schedule as verify_schedule

# Each is imported when first used, so that the command line starts without numba or pandas.
_HOMES = {
    "Case": "model",
    "InputError": "model",
    "LrframeError": "model",
    "PluginError": "model",
    "Result": "results.result",
    "load_result": "results.storage",
    "read_case": "reading",
    "solve": "solving",
    "verify_schedule": "verifying",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("lrframe")
    if name not in _HOMES:
        raise AttributeError(f"module 'lrframe' has no attribute '{name}'")
    return getattr(import_module(f"lrframe.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
