"""Unit commitment by Lagrangian relaxation: convex-hull prices, a schedule and a certified gap.

>>> result = lrframe.solve("kazarlis10")
>>> result.cost, result.gap, result.prices
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lrframe.checking import check_case as check_case
    from lrframe.formats.lookup import read_case as read_case
    from lrframe.formats.writer import write_case as write_case
    from lrframe.formulating import formulate as formulate
    from lrframe.model import Case as Case
    from lrframe.model import InputError as InputError
    from lrframe.model import LrframeError as LrframeError
    from lrframe.model import PluginError as PluginError
    from lrframe.report import write_report as write_report
    from lrframe.results.result import Result as Result
    from lrframe.results.storage import load_result as load_result
    from lrframe.scenarios import scenario_tree as scenario_tree
    from lrframe.scenarios import with_scenarios as with_scenarios
    from lrframe.self_scheduling import self_schedule as self_schedule
    from lrframe.solving import solve as solve
    from lrframe.study.running import run_study as run_study
    from lrframe.study.study import Study as Study
    from lrframe.study.study import load_study as load_study
    from lrframe.verifying import verify_schedule as verify_schedule

# Each is imported when first used, so that the command line starts without numba or pandas.
_HOMES = {
    "Case": "model",
    "InputError": "model",
    "LrframeError": "model",
    "PluginError": "model",
    "Result": "results.result",
    "load_result": "results.storage",
    "read_case": "formats.lookup",
    "solve": "solving",
    "verify_schedule": "verifying",
    "check_case": "checking",
    "formulate": "formulating",
    "scenario_tree": "scenarios",
    "with_scenarios": "scenarios",
    "self_schedule": "self_scheduling",
    "write_case": "formats.writer",
    "run_study": "study.running",
    "load_study": "study.study",
    "Study": "study.study",
    "write_report": "report",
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
