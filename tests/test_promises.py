"""What a release promises to keep: its public names, and the files of each format version."""

import importlib
import inspect
import shutil
from pathlib import Path
from typing import Any

import pytest
import typer

import lrframe
from lrframe.api.formulate import Formulation
from lrframe.api.self_schedule import SelfSchedule
from lrframe.cli import app
from lrframe.plugin.registry import registry
from lrframe.results.comparison import PricingComparison
from lrframe.results.pricing import Pricing
from lrframe.run.ledger import Progress
from lrframe.settings import Settings

HERE = Path(__file__).parent
MODULES = (
    "",
    ".model",
    ".oracle",
    ".reader",
    ".masters",
    ".recovery",
    ".assets",
    ".hooks",
    ".testing",
)
# Helpers of the model's classes are not promised; their fields are.
FIELDS_ONLY = "lrframe.model."
# These are for lrframe to call, not for an oracle.
UNPROMISED = {
    "ProgramBuilder": {"build", "limits_of", "names"},
    "Sums": {"at", "matrix", "worth"},
    "UnitTerms": {"net_cost"},
}


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return ", ".join(
        "*" * (p.kind == p.KEYWORD_ONLY)
        + "**" * (p.kind == p.VAR_KEYWORD)
        + p.name
        + "=" * (p.default is not p.empty)
        for p in found
        if not p.name.startswith("_")
    )


def describe(name, thing):
    if inspect.isfunction(thing):
        yield f"{name}({parameters(thing)})"
    elif (
        thing is Any
        or not inspect.isclass(thing)
        or issubclass(thing, Exception | lrframe.oracle.Options)
    ):
        yield name
    elif thing in (lrframe.Result, lrframe.Study):
        yield from members(name, thing)
    else:
        yield f"{name}({parameters(thing)})"
        if not thing.__module__.startswith(FIELDS_ONLY):
            yield from members(name, thing)


def members(name, kind):
    for member in sorted(set(vars(kind)) - set(getattr(kind, "_fields", ()))):
        if not member.startswith("_") and member not in UNPROMISED.get(kind.__name__, ()):
            value = getattr(kind, member)
            is_call = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"{name}.{member}" + (f"({parameters(value)})" if is_call else "")


def surface():
    importlib.import_module("lrframe.oracle")
    for suffix in MODULES:
        module = importlib.import_module("lrframe" + suffix)
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    yield from describe("lrframe.Case.from_frames", lrframe.Case.from_frames.__func__)
    for method in (lrframe.Case.frames, lrframe.Case.changed):
        yield from describe(f"lrframe.Case.{method.__name__}", method)
    yield from members("PricingComparison", PricingComparison)
    for returned in (Formulation, Pricing, Progress, SelfSchedule):
        yield from describe(returned.__name__, returned)
    yield from (f"setting {name}" for name in Settings.__struct_fields__)
    yield from (f"hook {name}" for name in sorted(vars(registry().manager.hook)))
    for kind in ("oracles", "masters", "recoveries"):
        for name, plugin in getattr(registry(), kind).items():
            yield f"{kind}.{name}({', '.join(plugin.Options.__struct_fields__)})"
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name} " + " ".join(parameter.opts[0] for parameter in command.params)


def test_the_public_surface_is_as_pinned():
    assert [line.strip() for line in surface()] == (
        HERE / "public_surface.txt"
    ).read_text().splitlines()


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(HERE / "format_1", tmp_path / "format_1")


def test_a_version_1_case_and_its_settings_give_the_stored_result(stored):
    result = lrframe.load_result(stored / "result")
    assert result.case == lrframe.read_case(stored / "case")
    assert result.case.hash == result.summary["case_hash"]
    assert lrframe.verify_schedule(result.case, result.schedule).cost == pytest.approx(result.cost)
    again = lrframe.solve(stored / "case", config=stored / "run.toml")
    assert again.cost == pytest.approx(result.cost)
    for key in ("gap", "dual_gap", "assign", "recoveries"):
        assert again.summary["settings"][key] == result.summary["settings"][key]
    assert result.pricing().totals["total_uplift"] == pytest.approx(result.cost - result.dual_bound)
    assert [
        len(frame) for frame in (result.prices, result.bus_prices, result.flows, result.storage)
    ] == [3, 12, 9, 3]


def test_a_version_1_study_opens_and_is_not_run_again(stored):
    times = {path: path.stat().st_mtime_ns for path in stored.glob("study/runs/*/summary.json")}
    before = sorted(stored.glob("study/runs/*"))
    assert lrframe.load_study(stored / "study").runs["status"].tolist() == ["optimal", "failed"]
    assert len(lrframe.run_study(stored / "study.toml", out=stored / "study").prices) == 3
    assert sorted(stored.glob("study/runs/*")) == before
    assert {path: path.stat().st_mtime_ns for path in times} == times != {}


def test_a_version_2_market_and_two_stage_case_give_their_stored_results():
    for name in ("market", "two_stage"):
        result = lrframe.load_result(HERE / "format_2" / name)
        assert result.summary["format_version"] == 2
        assert result.case.hash == result.summary["case_hash"]
        assert result.case == lrframe.read_case(HERE / "format_2" / name / "case")
        assert lrframe.solve(result.case, gap=0).cost == pytest.approx(result.cost)
        assert result.pricing().totals["total_uplift"] == pytest.approx(
            result.cost - result.dual_bound, abs=1e-4
        )
    assert (result.case.tree.roots, result.case.is_two_stage) == (2, True)
    assert result.summary["mean_plan"]["cost"] >= result.cost


def test_a_version_2_market_keeps_its_tables():
    result = lrframe.load_result(HERE / "format_2" / "market")
    frames = (
        result.reserve_prices,
        result.reserve_awards,
        result.constraint_prices,
        result.techniques,
    )
    assert all(map(len, frames))


def test_a_version_3_study_keeps_its_labels_and_rules_and_is_not_run_again(tmp_path):
    stored = shutil.copytree(HERE / "format_3", tmp_path / "format_3")
    case, book = (lrframe.read_case(stored / name) for name in ("case", "case.xlsx"))
    assert (book, book.labels_hash) == (case, case.labels_hash)
    before = {path: path.stat().st_mtime_ns for path in stored.glob("study/runs/**/*.*")}
    for study in (
        lrframe.load_study(stored / "study"),
        lrframe.run_study(stored / "study.toml", out=stored / "study"),
    ):
        result = study.result(study.runs["run"].item())
        assert study.units["built"].tolist() == ["1975", "2004"]
        assert result.balance["tariff"].tolist() == ["night", "day", "day"]
        assert study.runs["make_whole"].item() == pytest.approx(
            result.pricing("aic", "period").totals["make_whole"]
        )
    assert {path: path.stat().st_mtime_ns for path in before} == before
    assert len(list(stored.glob("study/runs/*"))) == 1


def test_a_version_4_case_keeps_its_cubic_costs():
    result = lrframe.load_result(HERE / "format_4" / "cubic")
    assert result.case.hash == result.summary["case_hash"]
    assert [unit.cost.cubic for unit in result.case.units] == [3e-4, 0]
    assert lrframe.solve(result.case, gap=0).cost == pytest.approx(result.cost)


def test_a_version_4_case_keeps_its_fuels():
    case = lrframe.read_case(HERE / "format_4" / "fuels")
    steam, turbine = case.units
    assert (steam.startup_fuels, turbine.heat_rate) == (((0, 50), (4, 100)), 8)
    assert (case.fuels[1].price, case.co2_price) == ((5, 6), 10)
    # Coal costs 3 with its CO2, and may burn 1,300 MMBtu: a cold start, 50 MW, and then 75 MW.
    assert lrframe.solve(case, gap=0).cost == pytest.approx(3 * 1300 + 44 * 50 + 52 * 25)


def test_a_version_4_case_keeps_its_losses_by_period_and_its_reserve_term():
    case = lrframe.read_case(HERE / "format_4" / "losses")
    (store,) = case.storage
    assert (store.charge_efficiency, store.level_cost) == ((0.5, 0.9), 2)
    assert case.reserve_holders == {"cheap"}
    # It holds 10 MW back, and stores half of 20 MWh for an hour in place of dear output.
    assert lrframe.solve(case).cost == pytest.approx(10 * (70 + 90) + 2 * 10 + 50 * 20)


def test_a_version_4_result_keeps_its_plants():
    result = lrframe.load_result(HERE / "format_4" / "plants")
    cycle, steam, _ = result.case.units
    assert result.case.hash == result.summary["case_hash"]
    assert (cycle.initial_mode, cycle.modes[1].min_up, len(cycle.transitions)) == ("small", 2, 4)
    assert (steam.max_daily_starts, steam.initial_starts, steam.startup_curve) == (2, 1, (15,))
    assert result.schedule["mode"].head(4).tolist() == ["small", "large", "large", "small"]
    # Energy in each mode and from steam, one transition, and one start of the lake's turbine.
    cost = 50 * 30 + 190 * 20 + 160 * 10 + 500 + 7
    assert lrframe.verify_schedule(result.case, result.schedule).cost == pytest.approx(cost)
    assert lrframe.solve(result.case, gap=0).cost == pytest.approx(cost)
