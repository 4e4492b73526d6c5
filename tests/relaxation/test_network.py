import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrframe
from helpers import frames_case, random_network_case
from lrframe.linking.grid import Grid
from lrframe.model.network import Bus, Line, Network
from lrframe.oracle_pool.pool import OraclePool
from lrframe.relaxation.problem import DualProblem
from lrframe.restricted_master.column_generation import RestrictedMaster
from lrframe.run.ledger import Run
from lrframe.settings import Settings
from lrframe.verify.grid import PowerFlow
from reference_case import milp_cost


@settings(max_examples=13)
@given(st.integers(0, 2**32), st.booleans())
def test_networks_with_storage_equal_the_milp_on_angles(tmp_path_factory, seed, branching):
    case, out = random_network_case(seed, branching), tmp_path_factory.mktemp("out")
    result, least = lrframe.solve(case, gap=0, out=out), milp_cost(case)
    assert lrframe.load_result(out) == result
    if least is None:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.cost) == ("optimal", pytest.approx(least, rel=1e-7))
        assert result.total_uplift == pytest.approx(result.cost - result.dual_bound, abs=1e-4)
        assert lrframe.verify_schedule(case, out / "schedule.csv").cost == pytest.approx(least)


def triangle(limit=40, **tables):
    units = {"name": ["cheap", "dear"], "p_max": 200, "linear_cost": [10, 40], "bus": ["a", "b"]}
    lines = {
        "name": ["ab", "bc", "ac"],
        "from_bus": list("aba"),
        "to_bus": list("bcc"),
        "reactance": 1,
    }
    given = {
        "buses": pd.DataFrame({"name": list("abc"), "demand_share": [0, 0, 1]}),
        "lines": pd.DataFrame(lines | {"limit": [None, None, limit]}),
    }
    return frames_case(units, [90], **given | tables)


@pytest.mark.parametrize("master", ["bundle", "subgradient"])
def test_the_textbook_triangle(master):
    result = lrframe.solve(triangle(), master=master)
    assert result.cost == pytest.approx(30 * 10 + 60 * 40)
    assert result.bus_prices["energy"].tolist() == pytest.approx([10, 40, 70], rel=1e-2)
    assert result.flows["flow"].tolist() == pytest.approx([-10, 50, 40])
    assert result.line_prices.set_index("line")["price"].to_dict() == pytest.approx(
        {"ac": 90}, rel=1e-2
    )
    for kind in ("marginal", "lp"):
        assert result.pricing(kind).bus_prices["energy"].tolist() == pytest.approx([10, 40, 70])


def test_verify_finds_an_overloaded_line():
    schedule = pd.DataFrame({"unit": ["cheap", "dear"], "period": 1, "power": [90, 0]})
    assert lrframe.verify_schedule(triangle(), schedule).violations == (
        "line 'ac', period 1: 20 MW over its limit",
    )


def test_a_priced_load_is_served_only_below_its_price():
    loads = pd.DataFrame({"name": "smelter", "period": [1, 2], "demand": 30, "price": 25})
    units = {"name": ["a", "b"], "p_max": 100, "linear_cost": [10, 40]}
    result = lrframe.solve(frames_case(units, [50, 90], flexible_demand=loads))
    assert result.schedule.query("unit == 'smelter'")["power"].tolist() == pytest.approx([-30, -10])
    assert result.prices["energy"].tolist() == pytest.approx([10, 25])


def test_charging_while_discharging_is_reported_and_levels_are_verified():
    store = {
        "name": ["s"],
        "energy_max": 1,
        "charge_max": 50,
        "discharge_max": 50,
        "charge_efficiency": 0.5,
    }
    units = {"name": ["a"], "p_min": 60, "p_max": 99, "linear_cost": 1, "must_run": True}
    result = lrframe.solve(frames_case(units, [50], storage=pd.DataFrame(store)))
    assert "'s' charges and discharges at once" in result.summary["notes"][0]
    tampered = result.schedule.assign(power=[60, 0, 10])
    assert (
        "4 MWh over its greatest level"
        in lrframe.verify_schedule(result.case, tampered).violations[0]
    )


def test_network_faults_are_named():
    line = {"name": ["ac"], "from_bus": "a", "to_bus": "c", "reactance": 1}
    for change, words in (
        ({"reactance": 1e-20}, "line 'ac', reactance"),
        ({"to_bus": "z"}, "no bus 'z'"),
        ({"outage": True}, "'ac'.*split the network"),
    ):
        with pytest.raises(lrframe.InputError, match=words):
            triangle(lines=pd.DataFrame(line | change))
    with pytest.raises(lrframe.InputError, match="unit 'dear', bus: there is no bus 'b'"):
        triangle(
            buses=pd.DataFrame({"name": ["a", "c"], "demand_share": 0.5}), lines=pd.DataFrame(line)
        )
    assert (
        "island of bus 'c', period 1: demand is 90 MW"
        in lrframe.solve(triangle(lines=pd.DataFrame(line | {"to_bus": "b"}))).message
    )
    assert "line limits: 'ac' (20 MW)" in lrframe.solve(triangle(limit=20)).message


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_screening_finds_each_line_at_its_worst_as_solving_every_outage_does(seed):
    rng, count = np.random.default_rng(seed), 6
    pairs = [(at, (at + step) % count) for at in range(count) for step in (1, 2)][:8]
    pairs += [(at, (at + 1) % count) for at in (4, 5)]
    lines = tuple(
        Line(
            f"l{n}", str(a), str(b), rng.uniform(0.1, 1), 45, rng.choice([50, np.inf]), 1, n % 3 > 0
        )
        for n, (a, b) in enumerate(pairs)
    )
    network = Network(tuple(Bus(str(at), (0, 0, 0)) for at in range(count)), lines)
    injection = rng.normal(0, 40, (count, 3))
    injection -= injection.mean(axis=0)
    incidence = np.array([np.eye(count)[a] - np.eye(count)[b] for a, b in pairs])
    excess = []
    for lost in (None, *network.outages):
        weighted = incidence * [[(n != lost) / line.reactance] for n, line in enumerate(lines)]
        flow = weighted @ np.linalg.pinv(incidence.T @ weighted) @ injection
        excess.append(np.abs(flow) - network.limits[int(lost is not None)])
    worst = np.max(excess, axis=0).clip(0)
    assert PowerFlow(network, lambda: None).line_flows(injection).overflow == pytest.approx(worst)
    found = Grid(network, lambda: None).violated(injection, 0 * worst)
    assert sorted([limit.line, limit.node] for limit in found) == np.argwhere(worst).tolist()
    for line, outage, _, node in found:
        assert excess[[-1, *network.outages].index(outage)][line, node] == pytest.approx(
            worst[line, node]
        )


def test_the_best_prices_gain_a_row_with_each_line_limit():
    case = triangle()
    run = Run(case, Settings())
    with OraclePool.of(case, run.settings) as pool:
        problem = DualProblem.of(case, pool)
        # These are the prices without the line, so no later trial has beaten them yet.
        master = RestrictedMaster(run, problem.evaluate(np.array([10.0])))
        master.add(problem.evaluate(np.array([20.0])))
        master.add(problem.evaluate(np.array([0.0])))
        master.converge(1e-9, np.inf, iterations=1)
    assert master.best_prices.tolist() == [10, 0]
