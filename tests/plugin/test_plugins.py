import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lrframe
from helpers import COST, cli, folder
from lrframe.hooks import hookimpl
from lrframe.masters import DualOutcome, Kinks, Master, column_generation, with_violated_lines
from lrframe.model import Schedule
from lrframe.plugin.registry import Registry, registry
from lrframe.recovery import Recovery
from lrframe.testing import check_oracle
from singleunit_dp.oracles import ConvexOracle

ROOT = Path(__file__).parents[2]


def install(source, target):
    options = "-q", "--no-deps", "--no-index", "--no-build-isolation", "--target", target
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    return os.environ | {"PYTHONPATH": str(target)}


def test_the_documented_plugin_is_installed_checked_and_selected(tmp_path, monkeypatch):
    environment = install(ROOT / "docs" / "example_plugin", site := tmp_path / "site")
    assert len((site / "peaker_oracle.py").read_text().splitlines()) < 40
    monkeypatch.syspath_prepend(site)
    for name in ("peaker", "cycler"):
        source = (site / f"{name}_oracle.py").read_text()
        assert source in (ROOT / "docs" / "extend" / "write-an-oracle.md").read_text()
        (oracle,) = __import__(f"{name}_oracle").lrframe_oracles()
        assert check_oracle(oracle, examples=80) > 5

    # Beside it, a plugin that cannot be imported.
    (site / "broken-1.dist-info").mkdir()
    (site / "broken-1.dist-info" / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (site / "broken-1.dist-info" / "entry_points.txt").write_text(
        "[lrframe]\nbroken = no_such_module\n"
    )
    (tmp_path / "run.toml").write_text(
        'oracle = "cycler"\n[[assign]]\nunits = "peak"\noracle = "peaker"\n'
    )
    done = cli(
        "solve",
        folder(tmp_path / "case"),
        "--config",
        tmp_path / "run.toml",
        "--out",
        tmp_path / "out",
        env=environment,
    )
    assert f"{COST:,.2f}" in done.stdout
    assert "plugin 'broken' failed to load" in done.stderr
    assert pd.read_csv(tmp_path / "out" / "units.csv")["oracle"].tolist() == ["cycler", "peaker"]


CHECK_THE_ASSET = """
from electrolyser import Electrolyser
from lrframe.testing import check_asset
plant = Electrolyser("h2", 40, 15, 300, tank=900, offtake=400, price=(1, 4, 2, 6, 3))
check_asset(plant, examples=8)
"""


def test_the_documented_kind_of_asset_is_installed_checked_and_solved(tmp_path):
    environment = install(ROOT / "docs" / "example_asset", site := tmp_path / "site")
    source = (site / "electrolyser.py").read_text()
    assert len(source.splitlines()) < 100
    assert source in (ROOT / "docs" / "extend" / "write-an-asset.md").read_text()
    subprocess.run([sys.executable, "-c", CHECK_THE_ASSET], env=environment, check=True)

    table = "name,p_max,tank,offtake,price\nh2,30,1000,400,1\n"
    case, out = folder(tmp_path / "case", electrolysers=table), tmp_path / "out"
    done = cli("solve", case, "--out", out, env=environment)
    # It makes 1,000 kg in the two cheap hours, 20 from each MWh. The tank serves the dear one.
    assert f"{COST + 50 * 10.5 - 1000:,.2f}" in done.stdout
    assert "asset_level" in pd.read_csv(out / "schedule.csv")
    assert "no installed plugin reads 'electrolysers'" in cli("price", out).stderr


def test_a_wheel_finds_its_plugin_and_its_cases(tmp_path):
    environment = install(ROOT, tmp_path / "site")
    code = """import lrframe.formats.lookup as lookup, singleunit_dp
print(lookup.__file__, singleunit_dp.__file__, lookup.bundled_cases()["kazarlis10"])"""
    places = subprocess.run(
        [sys.executable, "-c", code], env=environment, cwd=tmp_path, capture_output=True, text=True
    )
    assert places.stdout.count(str(tmp_path / "site")) == 3
    assert "singleunit_dp" in cli("plugins", env=environment, cwd=tmp_path).stdout
    assert cli("check", "kazarlis10", env=environment, cwd=tmp_path).returncode == 0


def test_a_master_and_a_recovery_need_only_the_documented_members(monkeypatch, tmp_path):
    class Flat(Master):
        name = "flat"

        def maximise(self, problem, run, start):
            run.report_dual(problem.evaluate(np.full(len(problem), 10.5)))
            return DualOutcome()

    class PeakOnly(Recovery):
        name = "peak-only"

        def recover(self, problem, run, dual, start):
            power = np.array([[0.0] * 3, run.case.demand])
            run.report_schedule(Schedule(power > 0, power, 0 * power))

    monkeypatch.setitem(registry().masters, "flat", Flat)
    monkeypatch.setitem(registry().recoveries, "peak-only", PeakOnly)
    result = lrframe.solve(folder(tmp_path), master="flat", recovery="peak-only")
    assert (result.dual_bound, result.cost) == pytest.approx((10.5 * 1280.5, 50 * 1280.5))
    assert lrframe.solve(tmp_path, master="flat").cost == pytest.approx(COST)


@pytest.mark.parametrize("order", ["tryfirst", "trylast"])
def test_no_hook_takes_a_name_of_ours(order):
    class Usurper:
        @hookimpl(**{order: True})
        def lrframe_oracles(self):
            return [type("Other", (ConvexOracle,), {})]

    plugins = Registry()
    plugins.manager.register(Usurper(), "usurper")
    assert plugins.oracles["convex"] is ConvexOracle
    assert list(plugins.failures) == ["usurper"]


def test_a_master_can_screen_lines_certify_its_prices_and_spare_recovery_the_dual(monkeypatch):
    class Signs(Master):
        name = "signs"

        def maximise(self, problem, run, start):
            trial = problem.evaluate(problem.first_prices())
            wider = with_violated_lines([trial])
            assert len(wider) > len(problem)
            prices, kinks = np.pad(trial.prices, (0, len(wider) - len(problem))), Kinks(wider)
            for step in range(1, 20):
                run.report_dual(trial := wider.evaluate(prices))
                slope = kinks.least_slope(prices, trial.shortfall)
                prices = kinks.move(prices, np.sign(slope) * wider.typical_price / 10 / step)
            return column_generation(wider, run, prices)

    monkeypatch.setitem(registry().masters, "signs", Signs)
    result, usual = (lrframe.solve("three-bus", master=m, gap=0.01) for m in ("signs", "bundle"))
    assert result.dual_converged and result.summary["dual_solved_again"] is None
    assert result.dual_bound == pytest.approx(usual.dual_bound, rel=2e-6)


@pytest.mark.parametrize("handed_over", [False, True])
def test_a_master_that_hands_over_early_is_called_again(monkeypatch, handed_over):
    starts = []

    class Hasty(Master):
        name = "hasty"

        def maximise(self, problem, run, start):
            starts.append(start)
            run.report_dual(problem.evaluate(problem.first_prices()))
            return DualOutcome(handed_over=handed_over)

    monkeypatch.setitem(registry().masters, "hasty", Hasty)
    lrframe.solve("kazarlis10", master="hasty", gap=0.05)
    assert [start is None for start in starts] == ([True, False] if handed_over else [True])
