"""The ways in which tables say when."""

import numpy as np
import pandas as pd
import pytest

import lrframe
from helpers import folder, frames_case
from lrframe.model.validation import size

FLEET = pd.DataFrame({"name": ["a"], "p_max": 500, "linear_cost": 10})


def table(heading, labels, column="demand"):
    rows = "".join(f"{label},{100 + at}\n" for at, label in enumerate(labels))
    return f"{heading},{column}\n{rows}"


DAY = range(1, 25)
FORMS = [
    *(
        (h, ["2024-01-05 00:00", "2024-01-05 00:30"], "2024-01-05", 30)
        for h in ("Timestamp", "time", "DateTime", "snapshot", "Time (UTC)", "date")
    ),
    ("hour", [0, 1, 2], 0, 60),
    ("period", ["HE01", "HE02"], 1, 60),
    ("date,hour_ending", ["2024-01-05,1", "2024-01-05,2"], "2024-01-05", 60),
    ("Date,Hour", [f"1/13/2024,{h}" for h in DAY], "2024-01-13", 60),
    ("Date,Hour", ["13.01.2024,23", "14.01.2024,0"], "2024-01-13 23:00", 60),
    ("Operating Date,hour", ["20240105,HE07", "20240105,HE08"], "2024-01-05 06:00", 60),
    ("DeliveryDate,HourEnding", ["01/15/2024,24:00", "01/16/2024,01:00"], "2024-01-15 23:00", 60),
    ("Hour Ending", ["01/15/2024 24:00", "01/16/2024 01:00"], "2024-01-15 23:00", 60),
    ("date,time", ["2024-01-05,11:45 PM", "2024-01-06,12:00 AM"], "2024-01-05 23:45", 15),
    ("Year,Month,Day,Period", [f"2020,7,{d},{h}" for d in (6, 7) for h in DAY], "2020-07-06", 60),
    ("date,period", [f"2020-07-0{d},{h}" for d in (6, 7) for h in range(1, 49)], "2020-07-06", 30),
    ("time", ["06:00", "06:30", "07:00"], "1900-01-01 06:00", 30),
    ("time", [f"{(h + 5) % 24}:00" for h in DAY], "1900-01-01 06:00", 60),
    ("period", ["00:00-01:00", "01:00-02:00"], "1900-01-01", 60),
    ("period", ["2024-01-01 00:00-01:00", "2024-01-01 01:00-02:00"], "2024-01-01", 60),
    ("period", ["2024-01-01 23:45-00:00", "2024-01-02 00:00-00:15"], "2024-01-01 23:45", 15),
    ("period", ["2024-01-01 04:00-05:00", "2024-01-01 05:00-05:00"], "2024-01-01 09:00Z", 60),
    ("MTU (CET/CEST)", ["02.01.2024 00:00 - 02.01.2024 00:15"], "2024-01-02", 15),
    (
        "date,interval",
        ["2024-01-01,07:00 - 08:00", "2024-01-01,08:00 - 09:00"],
        "2024-01-01 07:00",
        60,
    ),
    ("period", [20240131, 20240201], "2024-01-31", 1440),
    ("period", [2024013123, 2024020100], "2024-01-31 23:00", 60),
    (
        "period",
        ["2024-02-28 22:00", "2024-02-28 23:00", "2024-03-01 00:00"],
        "2024-02-28 22:00",
        60,
    ),
]


@pytest.mark.parametrize(("heading", "labels", "first", "minutes"), FORMS)
def test_each_form_gives_its_periods_in_every_table(heading, labels, first, minutes, tmp_path):
    wind = table(heading, labels, "wind").splitlines(True)
    files = {"demand": table(heading, labels), "renewables": wind[0] + "".join(wind[:0:-1])}
    result = lrframe.solve(folder(tmp_path / "case", **files), out=tmp_path / "out")
    case = result.case
    assert case.tree.periods[0] == (first if isinstance(first, int) else pd.Timestamp(first))
    assert case.period_minutes == minutes
    assert case.demand == case.renewables[0].p_max == tuple(range(100, 100 + len(labels)))
    assert lrframe.load_result(tmp_path / "out") == result


@pytest.mark.parametrize(
    ("heading", "labels", "sparse"),
    [
        ("date,hour", [f"2024-01-05,{h}" for h in DAY], "2024-01-05,3"),
        ("date,hour", [f"2024-01-05,{h - 1}" for h in DAY], "2024-01-05,2"),
        ("period", [f"2024-01-05 0{h}:00-0{h + 1}:00" for h in range(5)], "2024-01-05 02:00-03:00"),
        ("time", ["22:00", "23:00", "00:00", "01:00"], "00:00"),
    ],
)
def test_a_table_of_one_row_follows_the_others(heading, labels, sparse, tmp_path):
    limits = f"unit,{heading},p_max\nbase,{sparse},0\n"
    case = lrframe.read_case(folder(tmp_path, demand=table(heading, labels), limits=limits))
    assert list(case.units[0].limits) == [2]


@pytest.mark.parametrize(
    ("heading", "labels", "words"),
    [
        (
            "period",
            ["2024-01-01 17:00-18:00", "2024-01-02 17:00-18:00"],
            "intervals are 1:00:00 long",
        ),
        ("date,hour_ending", ["2024-11-03,24", "2024-11-03,25"], "row 3.*UTC offset"),
        ("date,period", ["2024-01-01,1", "2024-01-01,2", "2024-01-02,1"], "how long a period is"),
        ("period", ["2023-02-27 22:00", "2023-02-27 23:00", "2023-03-01 00:00"], "evenly spaced"),
    ],
)
def test_what_leaves_the_period_open_is_refused(heading, labels, words, tmp_path):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.read_case(folder(tmp_path, demand=table(heading, labels)))


def test_numbers_like_dates_stay_numbers_in_a_case_that_states_its_period(tmp_path):
    demand = table("period", [20240110, 20240111])
    case = lrframe.read_case(folder(tmp_path, demand=demand, case="period_minutes = 60.0"))
    assert case.tree.periods == (20240110, 20240111)


@pytest.mark.parametrize("step", ["60min", "15min", "1min"])
@pytest.mark.parametrize("way", [1, -1])
def test_the_night_when_clocks_go_back_has_unique_periods_that_read_back(step, way, tmp_path):
    zoned = pd.date_range("2024-10-26 23:00Z", "2024-10-27 02:00Z", freq=step).tz_convert("CET")
    demand = pd.Series(range(1, len(zoned) + 1), zoned.tz_localize(None), float)
    case = lrframe.Case.from_frames(
        units=FLEET, demand=demand[::way], renewables=(demand / 2)[::way]
    )
    result = lrframe.solve(case, out=tmp_path / "out")
    power = result.schedule.pivot(index="period", columns="unit", values="power")
    assert power.to_numpy() == pytest.approx(np.transpose([demand / 2] * 2))
    assert "results label the repeated hour" in result.summary["notes"][0]
    assert lrframe.load_result(tmp_path / "out") == result
    assert lrframe.verify_schedule(case, result.schedule.sample(frac=1, random_state=0))
    assert len(lrframe.self_schedule(FLEET, result.prices).schedule) == len(demand)


@pytest.mark.parametrize("index_name", [None, "utc_timestamp", "Zeit"])
@pytest.mark.parametrize("name", [None, "load"])
@pytest.mark.parametrize("maker", [pd.date_range, pd.period_range])
def test_a_series_with_any_name_on_a_time_index_of_any_name(index_name, name, maker):
    index = maker("2024-01-01", periods=3, freq="30min", name=index_name)
    wind = pd.DataFrame({"wind": [1, 2, 3]}, index)
    case = lrframe.Case.from_frames(
        units=FLEET, demand=pd.Series([5, 6, 7], index, name=name), renewables=wind
    )
    assert (case.demand, case.period_minutes, case.renewables[0].p_max) == (
        (5, 6, 7),
        30,
        (1, 2, 3),
    )


def test_a_series_with_no_index_of_its_own():
    assert lrframe.Case.from_frames(units=FLEET, demand=pd.Series([5, 6])).tree.periods == (0, 1)


@pytest.mark.parametrize("name", ["demand", "renewables"])
def test_too_many_periods_are_refused_before_the_rest_is_read(name, tmp_path, monkeypatch):
    monkeypatch.setattr(size, "MOST_UNITS", 50)
    monkeypatch.setattr(size, "MOST_NODES", 200)
    unreadable = '"' + "x" * 200_000
    text = table("period", range(600), name if name == "demand" else "wind") + unreadable
    with pytest.raises(lrframe.InputError, match=f"{name}.csv: its periods .* limit of 200"):
        lrframe.read_case(folder(tmp_path, **{name: text}))


def test_the_scenario_that_lacks_a_period_is_the_one_named():
    paths = pd.DataFrame({"scenario": list("aabbb"), "period": [1, 3, 1, 2, 3], "demand": 5})
    with pytest.raises(lrframe.InputError, match="scenario 'a': no row for period 2"):
        lrframe.with_scenarios(frames_case(FLEET, [5, 5, 5]), paths)


def test_a_column_that_went_into_the_period_is_not_called_a_comment(tmp_path):
    demand = "Date,Time,demand,#\n2024-01-31,01:00,50,1\n2024-01-31,02:00,60,2\n"
    notes = lrframe.read_case(folder(tmp_path, demand=demand)).notes
    assert notes == ("demand.csv: column '#' was skipped as a comment",)
    without = "Date,Time,demand\n2024-01-31,01:00,50\n2024-01-31,02:00,60\n"
    assert lrframe.read_case(folder(tmp_path / "without", demand=without)).notes == ()
