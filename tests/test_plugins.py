import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lrframe
from helpers import COST, cli, folder
from lrframe.masters import DualOutcome, Master
from lrframe.model import Schedule
from lrframe.oracle import Answers, Oracle
from lrframe.plugin.registry import registry
from lrframe.recovery import Recovery
from lrframe.testing import check_oracle
from singleunit_dp.oracles import ConvexOracle

ROOT = Path(__file__).parents[1]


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
        assert source in (ROOT / "docs" / "plugins.md").read_text()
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


def faulty(spoil):
    class Faulty(ConvexOracle):
        name, rank = "faulty", None

        def solve(self, request):
            return spoil(super().solve(request))

    return Faulty


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda answers: 1 / 0, "raised ZeroDivisionError"),
        (lambda answers: None, "not Answers"),
        (lambda answers: answers._replace(power=answers.power[:, 1:]), "power in shape"),
        (lambda answers: answers._replace(power=answers.power * np.nan), "NaN"),
        (lambda answers: answers._replace(bound=answers.bound * np.nan), "NaN"),
        (lambda answers: answers._replace(power=answers.power + 500), "outside the unit's limits"),
        (lambda answers: answers._replace(bound=answers.bound + 50), "above its own schedule"),
    ],
)
def test_a_faulty_oracle_is_named(spoil, words, monkeypatch):
    monkeypatch.setitem(registry().oracles, "faulty", faulty(spoil))
    with pytest.raises(lrframe.PluginError, match=f"oracle 'faulty'.*{words}"):
        lrframe.solve("windy-day", oracle="faulty")
    with pytest.raises(AssertionError, match=words):
        check_oracle("faulty")


def test_the_kit_catches_an_oracle_that_is_feasible_but_not_best():
    class Deaf(ConvexOracle):
        def solve(self, request):
            prices = request.prices._replace(reserve=0 * request.prices.reserve)
            answers = super().solve(request._replace(prices=prices))
            return answers._replace(bound=answers.bound - 1e6)

    with pytest.raises(AssertionError, match=r"is possible|far under"):
        check_oracle(Deaf)


def test_a_kernel_is_recompiled_when_a_file_that_it_calls_changes(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from lrframe.oracle import kernel\nfrom inner import part\n@kernel\ndef whole():\n "
        "   return part()\nprint(whole())\n"
    )
    for value in ("1", "22"):
        (tmp_path / "inner.py").write_text(
            f"from lrframe.oracle import inlined\n@inlined\ndef part():\n    return {value}\n"
        )
        done = subprocess.run(
            [sys.executable, "-c", "import outer"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.stdout.strip() == value


def test_a_bound_above_a_verified_cost_is_never_reported(monkeypatch):
    class AlwaysOn(ConvexOracle):
        name, rank = "always-on", None

        def solve(self, request):
            return super().solve(request._replace(forced=np.abs(request.forced)))

    monkeypatch.setitem(registry().oracles, "always-on", AlwaysOn)
    with pytest.raises(lrframe.PluginError, match="above a verified cost"):
        lrframe.solve("kazarlis10", oracle="always-on", warm_start=lrframe.solve("kazarlis10"))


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


def test_an_oracle_may_reuse_its_arrays_and_is_never_given_a_window_that_it_refuses(monkeypatch):
    class Thrifty(Oracle):
        name = "thrifty"

        def __init__(self, fleet, options):
            assert not self.refusals(fleet, options)
            self.inner = ConvexOracle(fleet, options)
            self.kept = Answers.blank(*fleet.forced.shape)

        @classmethod
        def refusals(cls, fleet, options):
            return dict.fromkeys(np.flatnonzero(np.ptp(fleet.p_max, axis=1)), "its limits vary")

        def solve(self, request):
            answers = Answers._make(array[: len(request.units)] for array in self.kept)
            for array, found in zip(answers, self.inner.solve(request), strict=True):
                array[:] = found
            return answers

    monkeypatch.setitem(registry().oracles, "thrifty", Thrifty)
    options = {"gap": 0, "recoveries": {"dive": {"effort": 0.005}}}
    result, usual = (lrframe.solve("windy-day", oracle=o, **options) for o in ("thrifty", "convex"))
    assert (result.dual_bound, result.cost) == pytest.approx((usual.dual_bound, usual.cost))
    assert set(result.summary["oracles"]) == {"thrifty", "convex"}
