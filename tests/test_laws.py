"""Laws that hold for any mix of networks, reserves, storage, budgets, trees and labels."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lrframe
from helpers import stop_after
from lrframe import Case
from lrframe.pricing.netting import NETTINGS
from lrframe.pricing.rules import RULES
from random_markets import random_market

FEATURES = st.sets(st.sampled_from(["periods", "products", "constraints"]))
LABELS = ["gas", "Total", "=1+1", "12", "yes", "a,b", "é"]
QUICK = {"gap": 0.02, "recoveries": {"dive": {"effort": 0}}}


@st.composite
def mixes(draw, *, trees=True):
    seed, features = draw(st.integers(0, 10**6)), sorted(draw(FEATURES))
    case = random_market(
        seed, features, branching=trees and draw(st.booleans()), network=draw(st.booleans())
    )
    rng = np.random.default_rng(seed)
    for name in case.kinds if draw(st.booleans()) else ():
        case = case.changed(name, labels={"owner": str(rng.choice(LABELS))})
    return case


def with_shorthand(case):
    """The same assets, with offers, zones and terms by pattern and by bus."""
    frames = {name: frame.copy() for name, frame in case.frames().items()}
    for frame in frames.values():
        frame.attrs.clear()
    if case.reserves.products:
        frames["reserve_offers"] = pd.DataFrame(
            {"unit": "*", "product": [each.name for each in case.reserves.products], "price": 1}
        )
        case = Case.from_frames(**frames | {"reserve_requirements": soft(frames)})
    return case


def soft(frames):
    """So that no edit leaves a hard requirement without a provider."""
    frames.pop("shortfall_costs", None)
    return frames["reserve_requirements"].assign(shortfall_cost=500)


@settings(max_examples=13)
@given(mixes(), st.booleans())
def test_tables_frames_and_a_workbook_give_one_case(tmp_path_factory, case, by_pattern):
    folder, case = tmp_path_factory.mktemp("law"), with_shorthand(case) if by_pattern else case
    copies = [Case.from_frames(**case.frames())]
    for name in ("tables", "book.xlsx"):
        lrframe.write_case(case, folder / name)
        copies.append(lrframe.read_case(folder / name))
    assert {(own.hash, own.labels_hash) for own in copies} == {(case.hash, case.labels_hash)}
    assert copies == [case] * 3


EDITS = [
    ("units", "provides_reserve", False),
    ("units", "provides_reserve", True),
    ("units", "min_up", 2.0),
    ("units", "must_run", True),
    ("units", "ramp_up", math.inf),
    ("storage", "charge_efficiency", 0.5),
    ("lines", "overflow_cost", 77.0),
    ("constraints", "violation_cost", 13.0),
    ("reserves", "duration_hours", 0.5),
]


@settings(max_examples=20)
@given(mixes(), st.sampled_from(EDITS))
def test_an_edit_by_any_route_gives_one_case(tmp_path_factory, case, edit):
    (table, field, value), folder = edit, tmp_path_factory.mktemp("law")
    frames = (case := with_shorthand(case)).frames()
    assume(table in frames and (len(case.units) > 1 or value is not False))
    name = frames[table].loc[0, "name"]
    assume(value is not False or any(unit.provides_reserve for unit in case.units[1:]))
    kind = {"reserves": "product"}.get(table, table.removesuffix("s"))
    changed = case.changed({"name": name, "kind": kind}, **{field: value})

    frames[table].loc[0, field] = value
    assert Case.from_frames(**frames) == changed

    lrframe.write_case(case, folder)
    written = pd.read_csv(folder / f"{table}.csv", dtype=str, keep_default_na=False)
    written.loc[0, field] = str(value)
    written.to_csv(folder / f"{table}.csv", index=False)
    assert lrframe.read_case(folder) == changed


@settings(max_examples=6)
@given(mixes(trees=False))
def test_one_window_as_long_as_the_horizon_equals_no_windows(case):
    # Windows cannot choose a cyclic level, and say so.
    for store in case.storage:
        if store.cyclic and not store.initial_level:
            case = case.changed(store.name, initial_level=12)
    plain = lrframe.solve(case, gap=0)
    rolled = lrframe.solve(case, gap=0, window_hours=len(case.tree) * case.period_hours)
    assert (rolled.status == "infeasible") == (plain.status == "infeasible")
    assert rolled.cost == (plain.cost and pytest.approx(plain.cost, rel=1e-7))


@settings(max_examples=6)
@given(mixes(trees=False), st.integers(1, 3))
def test_stopping_and_going_on_equals_not_stopping(tmp_path_factory, case, windows):
    out, rolling = tmp_path_factory.mktemp("law"), QUICK | {"window_hours": 2 * case.period_hours}
    straight = lrframe.solve(case, **rolling)
    first, solved = lrframe.solve(case, **rolling, out=out, progress=stop_after(windows)), []
    resumed = lrframe.solve(case, **rolling, out=out, progress=solved.append)
    if first.stop_reason == "interrupted":
        assert all(row.iteration > windows for row in solved)
    assert (resumed.status, resumed.cost) == (straight.status, straight.cost)
    for frame in straight._tables.keys() - {"history"}:
        assert getattr(resumed, frame).equals(getattr(straight, frame))
    saved = lrframe.load_result(out)
    assert saved == resumed


@settings(max_examples=8)
@given(mixes(), st.sampled_from(NETTINGS))
def test_the_accounts_add_up_under_every_rule(case, netting):
    result = lrframe.solve(case, dual_gap=1e-9, **QUICK)
    assume(result.cost is not None and result.dual_converged)
    noise = 1e-6 * (abs(result.cost) + 1000)
    assert result.total_uplift == pytest.approx(result.cost - result.dual_bound, abs=noise)
    for rule in RULES:
        pricing = result.pricing(rule, netting)
        totals, units = pricing.totals, pricing.units
        parts = ("lost_opportunity", "shortfall", "congestion", "side_constraints")
        assert totals["total_uplift"] == pytest.approx(sum(totals.get(n, 0) for n in parts))
        assert min(totals.get(name, 0) for name in parts) >= -noise, rule
        # No prices need less uplift than those of the convex hull.
        assert totals["total_uplift"] >= result.total_uplift - noise, rule
        assert (units["revenue"] - units["cost"]).tolist() == pytest.approx(
            units["profit"].tolist()
        )
        assert (units["local_lost_opportunity"] <= units["lost_opportunity"] + noise).all(), rule
        payments = totals["load_payment"] + totals["reserve_payment"] + totals["make_whole"]
        assert totals["total_payment"] == pytest.approx(payments)
