"""Totals, helper columns, footnotes and side notes are left out with a note, or refused."""

from dataclasses import replace

import pandas as pd
import pytest

import lrframe
from helpers import DEMAND, UNITS, folder, frames_case
from lrframe.model import Renewable

WIDE = "period,wind,sun,tide\n1,10,0,3\n2,20,5,3\n3,30,9,4\n"
FLEET = "name,p_max,linear_cost\ncoal 1,100,10\ncoal 2,200,12\noil,1200,50\n"
LONG = "name,period,p_max\n" + "".join(
    f"{name},{period},{size * period}\n"
    for name, size in (("a", 1), ("b", 2))
    for period in (1, 2, 3)
)


def with_column(text, heading, *values):
    return "".join(
        f"{line},{v}\n" for line, v in zip(text.splitlines(), (heading, *values), strict=True)
    )


LEFT_OUT = {
    "total": ("units", UNITS, UNITS + "Total,,1300,,\n", "Total"),
    "total of every column": ("units", UNITS, UNITS + "SUMME,20,1300,60.5,n/a\n", "SUMME"),
    "total on top": ("units", FLEET, FLEET.replace("coal 1", "Grand total,1500,\ncoal 1"), "Grand"),
    "subtotals": (
        "units",
        FLEET,
        FLEET.replace("oil,", "Coal total,300,\noil,") + "Oil Subtotal,1200,\nTotal,1500,\n",
        "Oil Subtotal",
    ),
    "average": ("units", FLEET, FLEET + "Average,500,24\n", "Average"),
    "total with no name": ("units", FLEET, FLEET + ",1500,total\n", "total"),
    "total of periods": ("demand", DEMAND, DEMAND + "Total,1280.5\nPeak,1150.5\n", "Peak"),
    "total column": ("renewables", WIDE, with_column(WIDE, "Total (MW)", 13, 28, 43), "Total"),
    "subtotal column": ("renewables", WIDE, with_column(WIDE, "sum_other", 3, 8, 13), "sum_other"),
    "total series": ("renewables", LONG, LONG + "All,1,3\nAll,2,6\nAll,3,9\n", "All"),
    "empty column": ("renewables", WIDE, with_column(WIDE, "wave", "", "", ""), "wave"),
    "hour": ("renewables", WIDE, with_column(WIDE, "Hour", 0, 1, 2), "Hour"),
    "weekday": ("renewables", WIDE, with_column(WIDE, "weekday", "Mon", "Mon", "Mon"), "weekday"),
    "helper in a long table": ("demand", DEMAND, with_column(DEMAND, "month", 1, 1, 1), "month"),
    "footnote": ("units", UNITS, UNITS + "\nFigures as of May\n* estimated\n", "Figures"),
    "footnote with a comma": ("units", FLEET, FLEET + "Source: TSO, 2024\n", "Source"),
    "side note": ("demand", DEMAND, DEMAND.replace("1,50", "1,50,,checked,7"), "checked"),
}


@pytest.mark.parametrize("form", LEFT_OUT)
def test_it_is_left_out_with_a_note(form, tmp_path):
    table, clean, saved, word = LEFT_OUT[form]
    case = lrframe.read_case(folder(tmp_path / "saved", **{table: saved}))
    assert case == lrframe.read_case(folder(tmp_path / "clean", **{table: clean}))
    assert any(f"{table}.csv" in note and word in note for note in case.notes)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"units": UNITS + "Total,,900,,\n"}, "row 4.*named like a total"),
        ({"renewables": with_column(WIDE, "Total", 13, 28, 99)}, "named like a total"),
        ({"units": UNITS + "nuclear\n"}, "'nuclear'.*p_max"),
    ],
)
def test_what_could_be_either_is_refused(files, words, tmp_path):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.read_case(folder(tmp_path, **files))


def test_a_plant_may_be_called_total(tmp_path):
    case = lrframe.read_case(
        folder(tmp_path, units=UNITS + "Total,0,40,33,\nTotal Antwerp,0,7,9,\n")
    )
    assert case.names == ["base", "peak", "Total", "Total Antwerp"]


def test_names_that_sound_like_totals_survive_saving(tmp_path):
    case = frames_case({"name": ["a", "b"], "p_max": [60, 40], "linear_cost": [0, 5]}, [70])
    units = (*case.units, replace(case.units[0], name="Total", p_max=100))
    case = replace(case, units=units, renewables=(Renewable("Source: river", (0,), (3,), (0,)),))
    lrframe.write_case(case, tmp_path / "case")
    result = lrframe.solve(tmp_path / "case", out=tmp_path / "out")
    assert (result.case, result.case.notes) == (case, ())
    assert lrframe.load_result(tmp_path / "out") == result
    assert lrframe.verify_schedule(case, tmp_path / "out" / "schedule.csv")


def test_a_total_in_a_frame_and_in_a_lone_table(caplog):
    units = pd.DataFrame({"p_max": [60, 40], "linear_cost": [9, 5]}, ["a", "b"])
    units.loc["Total"] = units.sum()
    case = lrframe.Case.from_frames(units=units, demand=pd.Series([70.0], [1]))
    schedule = pd.DataFrame({"period": [1], "a": 30, "b": 40, "Total": 70})
    assert lrframe.verify_schedule(case, schedule).cost == 470
    assert "'Total' sums up" in caplog.text


@pytest.mark.parametrize(("cost", "is_warned"), [("", True), ("0", False)])
def test_a_unit_whose_every_cost_is_blank_gets_a_warning(cost, is_warned, tmp_path):
    case = folder(tmp_path, units=UNITS + f"hydro,0,30,{cost},\n")
    for warnings in (lrframe.check_case(case).warnings, lrframe.solve(case).summary["notes"]):
        assert any("'hydro'" in each and "blank" in each for each in warnings) == is_warned
