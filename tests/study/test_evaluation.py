"""A given commitment: imposed on one case, and costed over scenarios."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lrframe
from helpers import cli, frames_case

UNITS = {
    "name": ["base", "mid", "quick"],
    "p_max": [100, 100, 30],
    "no_load_cost": [100, 300, 5],
    "linear_cost": [10, 12, 90],
}
PEAKS = [120.0, 175, 210, 160]


def paths(peaks, **more):
    rows = [(f"s{n}", t, load) for n, peak in enumerate(peaks) for t, load in ((1, 50), (2, peak))]
    return pd.DataFrame(rows, columns=["scenario", "period", "demand"]).assign(**more)


def by_hand(peak):
    """With base on throughout, and mid in the second period."""
    return 600 + 1400 + 12 * min(peak - 100, 100) + (peak > 200) * (5 + 90 * (peak - 200))


@pytest.fixture(scope="module")
def base():
    return frames_case(UNITS, [50, 150])


@pytest.fixture(scope="module")
def planned(base):
    return lrframe.solve(
        lrframe.with_scenarios(base, paths([140, 220]), commit_ahead=["b*", "mid"])
    )


def test_only_the_units_that_commit_ahead_keep_their_status(base, planned):
    result = lrframe.solve(frames_case(UNITS, [50, 60]), commitment=planned)
    assert result.cost == pytest.approx(600 + 400 + 600)
    assert "status of 2 units is given" in " ".join(result.summary["notes"])
    other = lrframe.with_scenarios(base, paths(PEAKS))
    assert lrframe.solve(other, commitment=planned, gap=0).cost == pytest.approx(
        np.mean([*map(by_hand, PEAKS)])
    )


def test_with_no_such_unit_all_keep_it(base):
    plain = lrframe.solve(base)
    assert lrframe.solve(frames_case(UNITS, [50, 210]), commitment=plain).status == "infeasible"
    assert lrframe.solve(base, commitment=plain).cost == pytest.approx(plain.cost)


@pytest.mark.parametrize(
    ("units", "demand", "message"),
    [
        (UNITS, [50, 60, 70], "2 periods of 60 min, and this case 3"),
        (UNITS | {"must_run": [False, True, False]}, [50, 60], "'mid', period 1: it is off"),
        (UNITS | {"name": ["base", "new", "x"], "commit_ahead": True}, [5, 6], "'new' is not in"),
    ],
)
def test_a_commitment_that_does_not_fit_is_named(planned, units, demand, message):
    with pytest.raises(lrframe.InputError, match=message):
        lrframe.solve(frames_case(units, demand), commitment=planned)


def test_a_status_that_follows_its_tree_cannot_be_moved_to_another(base):
    free = lrframe.solve(lrframe.with_scenarios(base, paths([140, 220])))
    with pytest.raises(lrframe.InputError, match="'quick' is on in only some"):
        lrframe.solve(base, commitment=free)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_interval_is_students(base, planned, workers):
    found = lrframe.evaluate_commitment(
        base, planned, paths(PEAKS), confidence=0.9, workers=workers
    )
    costs = [*map(by_hand, PEAKS)]
    assert found.scenarios["cost"].tolist() == pytest.approx(costs)
    assert found.expected_cost == pytest.approx(np.mean(costs))
    assert found.interval == pytest.approx(
        stats.t.interval(0.9, 3, np.mean(costs), stats.sem(costs))
    )
    # Left free, these would cost 1300 and 1400.
    low = lrframe.evaluate_commitment(base, planned, paths([60, 70]), workers=1)
    assert low.scenarios["cost"].tolist() == pytest.approx([1600, 1700])


def test_on_a_cluster_and_on_the_cases_own_scenarios(planned, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        sent, submit = [], client.submit
        monkeypatch.setattr(client, "submit", lambda *a, **k: sent.append(1) or submit(*a, **k))
        found = lrframe.evaluate_commitment(planned.case, planned, scheduler=client)
    assert found.expected_cost == pytest.approx(planned.cost)
    assert len(sent) == 2


def test_a_scenario_that_cannot_be_served_leaves_no_expected_cost(base, planned):
    found = lrframe.evaluate_commitment(base, planned, paths([150, 400]), workers=1)
    assert (found.expected_cost, found.interval) == (None, None)
    assert found.scenarios["status"].tolist() == ["optimal", "infeasible"]
    assert "'s1'" in found.notes[-1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (paths(PEAKS).drop(index=3), "scenario 's1'.*no row for period 2"),
        (pd.concat([paths(PEAKS), paths(PEAKS)[4:5]]), "period 1.*s2|s2.*period 1"),
        (paths([1, 2], probability=[0.5, 0.5, -0.5, -0.5]), "scenario 's1', probability"),
        (paths([1, 2], probability=0.4), "add up to 0.8"),
    ],
)
def test_a_bad_scenario_is_named(base, planned, table, message):
    with pytest.raises(lrframe.InputError, match=message):
        lrframe.evaluate_commitment(base, planned, table)


def test_scenarios_that_repeat_and_patterns_that_miss_are_named(base):
    assert "2 scenarios repeat" in lrframe.with_scenarios(base, paths([150, 150, 150, 9])).notes[-1]
    with pytest.raises(lrframe.InputError, match=r"commit_ahead: 'bse' matches no unit.*base"):
        lrframe.with_scenarios(base, paths(PEAKS), commit_ahead="bse")


def test_the_commands_from_paths_to_an_interval(base, tmp_path):
    lrframe.write_case(base, tmp_path / "base")
    paths([140, 220]).to_csv(tmp_path / "few.csv", index=False)
    paths(PEAKS).to_csv(tmp_path / "many.csv", index=False)
    for words in (
        "tree base few.csv fan --commit-ahead b* --commit-ahead mid",
        "solve fan --out plan",
        "solve base --commitment plan --out kept",
        "evaluate base many.csv --commitment plan --workers 1 --out costs --json",
    ):
        done = cli(*words.split(), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert lrframe.load_result(tmp_path / "kept").cost == pytest.approx(by_hand(150))
    assert json.loads(done.stdout)["expected_cost"] == pytest.approx(
        np.mean([*map(by_hand, PEAKS)])
    )
    assert len(pd.read_csv(tmp_path / "costs" / "scenarios.csv")) == len(PEAKS)
    notes = lrframe.load_result(tmp_path / "kept").summary["notes"]
    assert "status of 2 units is given" in " ".join(notes)
