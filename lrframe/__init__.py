"""Unit commitment by Lagrangian relaxation: convex-hull prices, a schedule and a certified gap.

>>> result = lrframe.solve("kazarlis10")
>>> result.cost, result.gap, result.prices
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lrframe.api.check_case import check_case as check_case
    from lrframe.api.formulate import formulate as formulate
    from lrframe.api.scenarios import scenario_tree as scenario_tree
    from lrframe.api.scenarios import with_scenarios as with_scenarios
    from lrframe.api.self_schedule import self_schedule as self_schedule
    from lrframe.api.simulate import simulate as simulate
    from lrframe.api.solve import solve as solve
    from lrframe.api.verify_schedule import verify_schedule as verify_schedule
    from lrframe.formats.lookup import read_case as read_case
    from lrframe.formats.writer import write_case as write_case
    from lrframe.model import Case as Case
    from lrframe.model import InputError as InputError
    from lrframe.model import LrframeError as LrframeError
    from lrframe.model import PluginError as PluginError
    from lrframe.pictures.report import write_report as write_report
    from lrframe.results.result import Result as Result
    from lrframe.results.storage import load_result as load_result
    from lrframe.simulation.results.simulation import Simulation as Simulation
    from lrframe.simulation.results.simulation import load_simulation as load_simulation
    from lrframe.study.evaluation import evaluate_commitment as evaluate_commitment
    from lrframe.study.running import run_study as run_study
    from lrframe.study.study import Study as Study
    from lrframe.study.study import load_study as load_study

# Each is imported when first used, so that the command line starts without numba or pandas.
_HOMES = {
    "Case": "model",
    "InputError": "model",
    "LrframeError": "model",
    "PluginError": "model",
    "Result": "results.result",
    "load_result": "results.storage",
    "read_case": "formats.lookup",
    "solve": "api.solve",
    "verify_schedule": "api.verify_schedule",
    "check_case": "api.check_case",
    "formulate": "api.formulate",
    "scenario_tree": "api.scenarios",
    "with_scenarios": "api.scenarios",
    "self_schedule": "api.self_schedule",
    "write_case": "formats.writer",
    "run_study": "study.running",
    "evaluate_commitment": "study.evaluation",
    "load_study": "study.study",
    "Study": "study.study",
    "write_report": "pictures.report",
    "simulate": "api.simulate",
    "Simulation": "simulation.results.simulation",
    "load_simulation": "simulation.results.simulation",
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
