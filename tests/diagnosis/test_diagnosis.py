import pandas as pd
import pytest

import lrframe
from helpers import folder, frames_case

BASE = {"name": ["a"], "p_min": 20, "p_max": 100, "linear_cost": 10, "initial_hours": 5}


OUTAGE = pd.DataFrame({"unit": ["a"], "period": [2], "status": ["off"]})


@pytest.mark.parametrize("master", ["bundle", "subgradient"])
@pytest.mark.parametrize(
    ("case", "words"),
    [
        (frames_case(BASE, [50, 130]), "period 2.*30 MW.*capacity"),
        (frames_case(BASE, [50, 90], [0, 25]), "period 2.*reserve is 15 MW"),
        (frames_case(BASE | {"must_run": True}, [50, 5]), "period 2.*minimum output.*15 MW"),
        (frames_case(BASE, [50, 15]), "period 2.* 5 MW.*minimum outputs"),
        (
            frames_case(BASE | {"ramp_up": 10, "initial_power": 50}, [60, 95]),
            "period 2.*25 MW.*ramps",
        ),
        (
            frames_case(BASE | {"ramp_up": 10, "initial_power": 50}, [60, 70.001]),
            "period 2.*0.001 MW",
        ),
        (frames_case(BASE | {"min_up": 9}, [50, 0], limits=OUTAGE), "'a', period 2.*initial state"),
        (
            frames_case(
                BASE | {"ramp_down": 10, "initial_power": 90, "shutdown_limit": 20},
                [80, 0],
                limits=OUTAGE,
            ),
            "'a', period 2.*60 MW",
        ),
    ],
)
def test_an_infeasible_case_says_where_and_why(case, words, master):
    result = lrframe.solve(case, master=master)
    assert (result.status, result.dual_bound) == ("infeasible", None)
    assert pd.Series([result.message]).str.contains(words).all(), result.message
    assert "shortage_cost" in result.message


def test_solve_passes_on_a_few_warnings_of_each_kind():
    stuck = {
        "name": list("abcdef"),
        "p_min": [9] * 5 + [0],
        "p_max": 50,
        "startup_limit": [5] * 5 + [50],
    }
    notes = lrframe.solve(frames_case(stuck, [20])).summary["notes"]
    assert [note[:23] for note in notes[:3]] == [f"unit '{name}', startup_limit" for name in "abc"]
    assert notes[3:] == ["startup_limit: likewise in 2 more units; lrframe check lists them"]


def test_check_lists_all_problems_and_likely_slips(tmp_path):
    broken = folder(tmp_path / "a", units="name,p_min,p_max,min_up\na,9,5,1\nb,0,5,-1\n")
    assert len(lrframe.check_case(broken).errors) == 2
    units, starts = (
        "name,p_min,p_max,startup_limit\na,0.5,1,0.1\n",
        "unit,hours_off,cost\na,1,9\na,5,3\n",
    )
    findings = lrframe.check_case(folder(tmp_path / "b", units=units, startup_costs=starts))
    assert not findings.errors
    assert "capacity" in findings.infeasible[0]
    for words in ("never start", "falls with time off", "times the fleet"):
        assert any(words in warning for warning in findings.warnings)


def test_a_line_rated_zero_and_a_link_that_makes_energy_are_warned_of(tmp_path):
    case = folder(
        tmp_path,
        units="name,p_max,linear_cost,bus\ng,2000,10,east\n",
        buses="name,demand_share\nwest,1\neast,0\n",
        lines="name,from_bus,to_bus,reactance,limit\nold,west,east,1,0\n",
        links="name,from_bus,to_bus,p_min,p_max,efficiency\ntie,west,east,-2000,2000,0.9\n",
    )
    line, link = lrframe.solve(case).summary["notes"]
    assert line.startswith("line 'old', limit: 0") and link.startswith("link 'tie', efficiency")
