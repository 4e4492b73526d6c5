"""Each technique on its own, so that a good schedule from another cannot hide a false bound."""

import json
import math
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrframe
from helpers import cli, frames_case, random_case, random_network_case
from lrframe.linking.rows import CUT, continuous_supply, unit_supply
from lrframe.milp.system import CaseMilp, money_of
from lrframe.model import Bus, Line, Network, Polynomial, Tree, Unit
from lrframe.model.arrays import FREE
from lrframe.operations.excerpt import spread_over
from lrframe.oracle_pool.pool import OraclePool
from lrframe.recovery import branch_and_price as proof
from lrframe.recovery import plan, search
from lrframe.recovery.branching.pseudocost import PseudocostBranching
from lrframe.recovery.heuristics import milp as small_milp
from lrframe.recovery.heuristics import relax_and_fix, rounding
from lrframe.recovery.heuristics.core import Cores
from lrframe.recovery.heuristics.rounding import rounded
from lrframe.recovery.heuristics.subsearch import Region, SubSearch
from lrframe.recovery.heuristics.window_choice import WindowChoice
from lrframe.recovery.incumbent import Incumbents
from lrframe.recovery.reduced_cost_fixing import fixed_by_reduced_cost
from lrframe.recovery.scheduler import Scheduler
from lrframe.recovery.search import Search, expected_gap
from lrframe.recovery.search_tree import SearchTree
from lrframe.recovery.separators import separation
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.opening import open_master
from lrframe.run.ledger import Run, Stopped
from lrframe.settings import Settings
from reference_case import milp_cost

SEEDS = st.integers(0, 2**32)
SHAPES = st.sampled_from(["hard", "priced", "tree", "network"])


def shaped_case(seed, shape):
    if shape == "network":
        return random_network_case(seed, seed % 2 == 0)
    return random_case(seed, branching=shape == "tree", hard=shape == "hard")


def solved_root(case):
    """None if not even a mix of schedules is feasible."""
    run = Run(case, Settings(gap=0, threads=1))
    problem = DualProblem.of(case, OraclePool.of(case, run.settings))
    if problem.stuck_units():
        return None
    root = open_master(problem, run, None, run.report_dual)
    root.converge(1e-9, problem.scales.ceiling)
    return root if root.upper < math.inf else None


def with_cuts(root):
    own = Search(root, np.random.default_rng(0), expected_gap(root) / 1000)
    return own.tightened(root, 12, root.problem.scales.ceiling)


@settings(max_examples=60)
@given(SEEDS, SHAPES)
def test_cuts_and_branching_alone_prove_the_optimum(seed, shape):
    case = shaped_case(seed, shape)
    root, least = solved_root(case), milp_cost(case)
    if root is None:
        assert least is None
        return
    highest = math.inf if least is None else least + 1e-7 * abs(least)
    root = with_cuts(root)
    assert root.bound <= highest
    tree = SearchTree(Search(root, np.random.default_rng(0), 0.0), PseudocostBranching())
    while not tree.is_finished:
        tree.expand(root.run, to_leaf=False)
        assert tree.bound <= highest
    if least is None:
        assert tree.bound >= root.problem.scales.ceiling
    else:
        assert (tree.bound, tree.search.cost) == pytest.approx((least, least), rel=1e-7)


@settings(max_examples=30)
@given(SEEDS, SHAPES)
def test_a_tree_that_is_searched_in_parts_loses_no_branch(seed, shape):
    case = shaped_case(seed, shape)
    root, least = solved_root(case), milp_cost(case)
    if root is None or least is None:
        return
    tree = SearchTree(Search(root, np.random.default_rng(0), 0.0), PseudocostBranching())
    while not tree.is_finished:
        parts = [tree.split_off() for _ in range(2) if tree.has_open_branch]
        for part in parts:
            part.expand(root.run, to_leaf=False)
            assert tree.bound <= least + 1e-7 * abs(least)
        for part in parts:
            tree.join(part)
            tree.search.cost = min(tree.search.cost, part.search.cost)
    assert (tree.bound, tree.search.cost) == pytest.approx((least, least), rel=1e-7)


def cost_of(problem):
    milp = CaseMilp(problem, mip_rel_gap=0, mip_feasibility_tolerance=1e-9)
    milp.highs.run()
    info = milp.highs.getInfo()
    if not info.primal_solution_status:
        return math.inf
    return info.objective_function_value * money_of(problem) + problem.fixed_cost


@pytest.mark.parametrize("shape", ["hard", "priced", "network"])
def test_no_schedule_under_the_cutoff_has_a_status_that_reduced_cost_rules_out(shape):
    tried = 0
    for seed in range(12):
        case = shaped_case(seed, shape)
        root, least = solved_root(case), milp_cost(case)
        if root is None or least is None:
            continue
        problem, cutoff = root.problem, least + 0.02 * abs(least)
        root = with_cuts(root)
        at_prices = root.problem.evaluate(root.best_prices)
        fixed = fixed_by_reduced_cost(at_prices, cutoff, root.run).forced
        for unit, period in np.argwhere(fixed != problem.forced)[::3]:
            opposite = problem.forced.copy()
            opposite[unit, period] = 1 - fixed[unit, period]
            assert cost_of(problem.forcing(opposite)) >= cutoff - 1e-4 * abs(cutoff)
            tried += 1
    assert tried > 5


def cuts_held_by_random_schedules(root, rng):
    """How often a cut was checked against a schedule."""
    problem, checked = with_cuts(root).problem, 0
    is_cut = problem.coupling.rows["kind"] == CUT
    if not is_cut.any():
        return 0
    milp = CaseMilp(problem.keeping_rows(~is_cut), mip_feasibility_tolerance=1e-9)
    every = np.arange(len(milp.program.cost))
    for _ in range(3):
        milp.highs.changeColsCost(
            len(every), every, rng.normal(0, 1, len(every)) * np.where(milp.program.integer, 50, 1)
        )
        milp.highs.run()
        if milp.highs.getInfo().primal_solution_status:
            solution = np.array(milp.highs.getSolution().col_value)
            given = (
                solution[each] for each in (milp._units.power, milp._units.reserve, milp._units.on)
            )
            awards = np.empty((*problem.forced.shape, 0))
            supply = unit_supply(problem.coupling, np.arange(len(awards)), *given, awards)
            supply += continuous_supply(problem.coupling, solution[milp._continuous])
            assert (supply >= problem.coupling.rows["required"] - 1e-5)[is_cut].all()
            checked += is_cut.sum()
    return checked


@pytest.mark.parametrize("shape", ["hard", "priced", "tree", "network"])
def test_no_cut_excludes_a_schedule_however_costly(shape):
    roots = filter(None, (solved_root(shaped_case(seed, shape)) for seed in range(10)))
    rng = np.random.default_rng(0)
    assert sum(cuts_held_by_random_schedules(root, rng) for root in roots) > 5


@pytest.mark.parametrize("overflow_cost", [None, 5000])
@pytest.mark.parametrize("iterations", [2, search.CUT_ITERATIONS])
def test_a_cut_knows_that_a_unit_which_is_off_sends_nothing_over_its_line(
    overflow_cost, iterations, monkeypatch
):
    """And its lift is kept, even if the master needs more iterations than a round has."""
    monkeypatch.setattr(search, "CUT_ITERATIONS", iterations)
    units = (
        Unit("remote", 1000, 100, Polynomial(5000, 10), bus="far"),
        Unit("local", 1000, 0, Polynomial(0, 30), must_run=True, bus="town"),
    )
    buses = Bus("town", (800.0,)), Bus("far", (0.0,))
    network = Network(buses, (Line("spur", "far", "town", 1, 400, None, overflow_cost),))
    root = solved_root(
        lrframe.Case(Tree.chain([1]), (800,), (0,), units, network=network, shortage_cost=1000)
    )
    assert root.bound == pytest.approx(0.4 * 5000 + 400 * 10 + 400 * 30)
    assert with_cuts(root).bound == pytest.approx(5000 + 400 * 10 + 400 * 30)


def days(name, count):
    day = lrframe.read_case(name)
    return spread_over(day, Tree.chain(range(1, 24 * count + 1)), list(range(24)) * count)


@pytest.mark.parametrize("name", ["windy-day", "three-bus", "stochastic-wind"])
def test_what_a_window_gains_the_whole_schedule_gains(name):
    case = lrframe.read_case(name) if name == "stochastic-wind" else days(name, 2)
    # A start beyond the window may cost more for what the window does; nothing else may.
    flat = tuple(replace(unit, startup_costs=unit.startup_costs[:1]) for unit in case.units)
    root, gains = solved_root(replace(case, units=flat, shortage_cost=900, surplus_cost=90)), []
    tree, units = root.problem.tree, np.arange(len(flat))
    for top in range(0, len(tree) - 1, 5):
        incumbents = Incumbents(root, root.run, top, is_long=False)
        incumbents.try_commitment(
            np.where(root.problem.forced == FREE, rounded(root, -1), root.problem.forced)
        )
        base = incumbents.best
        inside = np.array([top in tree.path_to(node)[-9:] for node in range(len(tree))])
        region = Region(units, inside, np.where(inside, root.problem.forced, base.problem.forced))
        change = SubSearch(incumbents, base, base, 0.5, 10)(region, root.run).change
        if change and incumbents.problem.limits == root.problem.limits:
            incumbents.propose(change)
            gains.append(change.gain)
            assert incumbents.best.bound <= base.upper - change.gain + 1e-6 * base.upper
    assert len(gains) > 1 and min(gains) > 0


@pytest.mark.parametrize("kind", plan.NEIGHBOURHOODS)
def test_each_neighbourhood_alone_improves_a_rounding(kind):
    root = solved_root(lrframe.read_case("windy-day"))
    incumbents, scheduler = Incumbents(root, root.run, 0, is_long=False), Scheduler(root.run)
    scheduler.call(rounding.Rounding(incumbents, rounding.SAFE))
    first = root.run.cost
    technique = kind(incumbents, Cores(root, 0), WindowChoice(incumbents), None)
    for _ in range(3):
        scheduler.call(technique)
    assert root.run.cost < first - 100


def test_a_long_search_is_the_same_on_any_number_of_threads():
    options = {"gap": 0, "recoveries": {"dive": {"effort": 0.003}}}
    for case in ("windy-day", days("windy-day", 7)):
        one, two = (lrframe.solve(case, threads=threads, **options) for threads in (1, 2))
        assert one.history["best_cost"].nunique() >= 2
        assert one.stop_reason == "no_progress"
        pd.testing.assert_frame_equal(one.schedule, two.schedule, check_exact=True)
        pd.testing.assert_frame_equal(
            *(r.history.drop(columns="seconds") for r in (one, two)), check_exact=True
        )


@settings(max_examples=8)
@given(SEEDS, SHAPES)
def test_the_milp_alone_proves_a_small_case(seed, shape):
    case = shaped_case(seed, shape)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(small_milp, "START_AFTER", 0)
        patch.setattr(proof.BranchAndPrice, "share", 0)
        result, least = (
            lrframe.solve(case, gap=1e-6),
            milp_cost(case),
        )
    if least is None:
        assert result.cost is None
    else:
        assert (result.status, result.cost) == ("optimal", pytest.approx(least, rel=2e-6))
        assert result.lower_bound <= least + 1e-7 * abs(least)


@pytest.mark.parametrize("has_cuts", [True, False])
def test_days_that_hardly_touch_are_proven_without_multiplying_their_choices(has_cuts, monkeypatch):
    if not has_cuts:
        monkeypatch.setattr(separation, "SEPARATORS", ())
        monkeypatch.setattr(small_milp, "START_AFTER", 0)
    units = {"name": ["base", "peak"], "p_min": [60, 0], "p_max": 150, "linear_cost": [10, 45]}
    demand = [8 if hour % 37 == 11 else 110 for hour in range(96)]
    case = frames_case(units | {"min_down": [20, 0], "initial_hours": 9}, demand)
    result = lrframe.solve(case, recoveries={"dive": {"effort": 0.1}})
    assert (result.status, result.cost) == ("optimal", pytest.approx(milp_cost(case)))
    assert result.techniques.loc["mir_cuts" if has_cuts else "milp", "bound_gain"] > 0


def test_a_rounding_gives_the_first_schedule_before_any_dive_ends():
    result = lrframe.solve("windy-day", gap=0.5)
    history = result.history
    assert result.techniques.loc["rounding", "schedules"] == 1
    assert (history["phase"] == "recovery").sum() <= 2
    assert history["best_cost"].notna().any()


def test_a_long_horizon_that_no_rounding_fits_is_scheduled_by_windows(monkeypatch):
    monkeypatch.setattr(rounding, "rounded", lambda model, threshold: model.shares.on < 0)
    result = lrframe.solve(days("windy-day", 8), gap=0.03)
    assert result.status == "optimal"
    assert result.techniques.loc["relax_and_fix", "schedules"] > 0


@pytest.mark.parametrize("master", ["bundle", "subgradient"])
def test_prices_that_were_cut_short_are_finished_in_the_time_left(master, monkeypatch):
    exact = lrframe.solve("windy-day", recovery="none").dual_bound
    # As if reading had taken most of the limit.
    monkeypatch.setattr(Run, "seconds_left", 100.0)
    result = lrframe.solve("windy-day", master=master, gap=0.2, time_limit=1000)
    assert result.status == "optimal"
    assert result.dual_converged == (master == "bundle")
    assert result.dual_bound == pytest.approx(exact, rel=2e-6 if master == "bundle" else 2e-4)
    assert result.total_uplift == pytest.approx(result.cost - result.dual_bound)


def test_no_kernel_reads_memory_that_is_freed_or_not_yet_written():
    """A record does not keep its array alive. glibc can scribble over both kinds of memory."""
    scribbling = {"MALLOC_PERTURB_": "90", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    for name in ("windy-day", "three-bus", "kazarlis10"):
        summary = json.loads(
            cli("solve", name, "--gap", 0.002, "--json", env=os.environ | scribbling).stdout
        )
        expected = lrframe.solve(name, gap=0.002)
        assert (summary["cost"], summary["lower_bound"]) == (expected.cost, expected.lower_bound)


def test_the_techniques_account_for_all_that_recovery_gained(tmp_path):
    result = lrframe.solve("windy-day", gap=0, recoveries={"dive": {"effort": 0.01}}, out=tmp_path)
    table, costs = result.techniques, result.history["best_cost"].dropna()
    assert {"rounding", "diving", "mir_cuts", "rins", "branch_and_price"} <= set(table.index)
    assert table["cost_gain"].sum() == pytest.approx(costs.iloc[0] - result.cost)
    assert table["bound_gain"].sum() == pytest.approx(result.lower_bound - result.dual_bound)
    assert table["schedules"].sum() == costs.nunique()
    assert table.loc["rounding", "bound_gain"] == table.loc["mir_cuts", "cost_gain"] == 0
    assert 0 < table["seconds"].sum() < 3 * result.summary["seconds"]["recovery"]
    pd.testing.assert_frame_equal(lrframe.load_result(tmp_path).techniques, table)
    assert lrframe.solve("windy-day", recovery="none").techniques.dtypes.equals(table.dtypes)


def test_a_large_tree_has_a_schedule_even_if_time_ends_before_its_windows(monkeypatch):
    def too_slow(run, **_):
        raise Stopped

    monkeypatch.setattr(relax_and_fix, "WINDOW_NODES", 10)
    monkeypatch.setattr(relax_and_fix, "WINDOW_HOURS", 10)
    monkeypatch.setattr(relax_and_fix, "_stitch", too_slow)
    result = lrframe.solve("stochastic-wind", gap=0, time_limit=1000)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
