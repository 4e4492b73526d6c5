import math

import pandas as pd
import pytest

import lrframe
from helpers import frames_case

UNIT = {"name": ["a"], "p_min": 20, "p_max": 100, "linear_cost": 10, "no_load_cost": 5}


def verify(fields, power, reserve=0, demand=None, required=0, **tables):
    case = frames_case(UNIT | fields, demand or power, required, **tables)
    periods = range(1, len(power) + 1)
    schedule = pd.DataFrame({"unit": "a", "period": periods, "power": power, "reserve": reserve})
    return lrframe.verify_schedule(case, schedule)


@pytest.mark.parametrize(
    ("fields", "power", "more", "words"),
    [
        ({}, [10], {}, "10 MW under p_min"),
        ({}, [90], {"reserve": 15}, "5 MW over p_max"),
        ({}, [90], {"reserve": -1, "reserve_shortage_cost": 1}, "under zero"),
        ({"provides_reserve": False}, [50], {"reserve": 1}, "provides none"),
        ({"startup_limit": 40}, [35], {"reserve": 6}, "1 MW over startup_limit"),
        ({"shutdown_limit": 40}, [35, 0], {"reserve": [7, 0]}, "2 MW over shutdown_limit"),
        (
            {"shutdown_limit": 40, "initial_hours": 1, "initial_power": 50},
            [0],
            {},
            "shutdown_limit",
        ),
        ({"ramp_up": 10}, [30, 38], {"reserve": [0, 5]}, "3 MW over ramp_up"),
        ({"ramp_down": 20}, [60, 45], {"period_minutes": 30}, "5 MW over ramp_down"),
        ({"min_up": 3}, [30, 30, 0], {}, "1 h short of min_up"),
        ({"min_down": 3, "initial_hours": -1}, [0, 30], {}, "1 h short of min_down"),
        ({"must_run": True}, [0], {}, "must run"),
        ({}, [30], {"demand": [31]}, "1 MW short of demand"),
        ({}, [30], {"demand": [29]}, "1 MW over demand"),
        ({}, [30], {"required": 4}, "reserve is 4 MW short"),
        (
            {},
            [30],
            {"limits": pd.DataFrame({"unit": ["a"], "period": 1, "status": "off"})},
            "status is off",
        ),
    ],
)
def test_each_rule_is_checked(fields, power, more, words):
    verdict = verify(fields, power, **more)
    assert not verdict
    assert len(verdict.violations) == 1
    assert words in verdict.violations[0]


def test_costs_follow_durations_and_the_period_length():
    starts = pd.DataFrame({"unit": "a", "hours_off": [1, 3], "cost": [100, 700]})
    fields = {"initial_hours": -2.5, "shutdown_cost": 9, "startup_cost": 30}
    verdict = verify(fields, [0, 40, 0, 40, 0, 0, 60], startup_costs=starts, period_minutes=30)
    assert verdict
    assert verdict.cost == pytest.approx(700 + 30 + 100 + 2 * 9 + (3 * 5 + 10 * 140) / 2)


def test_a_schedule_must_be_whole():
    schedule = pd.DataFrame({"unit": ["a"], "period": [2], "power": [30]})
    with pytest.raises(lrframe.InputError, match="no row for period 1"):
        lrframe.verify_schedule(frames_case(UNIT, [30, 30]), schedule)


TWO = {"name": ["a", "shed"], "p_max": [100, math.inf], "linear_cost": [10, 500]}


@pytest.mark.parametrize("size", [1e9, math.inf])
def test_verify_allows_a_large_unit_no_large_error(size):
    case = frames_case(TWO | {"p_max": [100, size], "p_min": [0, 20]}, [101])
    for on, words in ((0, "off, but with 1 MW"), (1, "19 MW under p_min")):
        schedule = pd.DataFrame(
            {"unit": TWO["name"], "period": 1, "on": [1, on], "power": [100, 1]}
        )
        assert words in lrframe.verify_schedule(case, schedule).violations[0]


def test_verify_allows_a_large_store_no_large_error():
    store = pd.DataFrame({"name": ["s"], "energy_max": 1e12, "charge_max": 9, "discharge_max": 9})
    case = frames_case(TWO, [50], storage=store)
    schedule = lrframe.solve(case).schedule.assign(power=[45, 0, 5, 0])
    assert "5 MWh under its least" in lrframe.verify_schedule(case, schedule).violations[0]
