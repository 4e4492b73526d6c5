"""What a workbook's cells show beyond their stored values."""

import re
import zipfile
from datetime import date, time, timedelta

import openpyxl
import pytest

import lrframe


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.title = "units"
    for row in (["name", "p_max", "p_min", "linear_cost"], ["a", 150, 60, 25], ["b", 80, 10, 70]):
        book["units"].append(row)
    for row in (["period", "demand"], [1, 70], [2, 120]):
        (book["demand"] if "demand" in book else book.create_sheet("demand")).append(row)
    return book


def read(book, tmp_path, change=lambda text: text):
    book.save(tmp_path / "saved.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "saved.xlsx") as old,
        zipfile.ZipFile(tmp_path / "case.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()))
    return lrframe.read_case(tmp_path / "case.xlsx")


def test_a_merged_value_holds_for_each_cell_but_a_merged_title_is_one(book, tmp_path):
    sheet = book["units"]
    sheet.insert_rows(1)
    sheet["A1"] = "The fleet"
    sheet.merge_cells("A1:D1")
    sheet.merge_cells("D3:D4")
    sheet["F3"], sheet["E4"] = 17, "ask the owner"
    case = read(book, tmp_path)
    assert [unit.cost.linear for unit in case.units] == [25, 25]
    assert all(any(word in note for note in case.notes) for word in ("D3:D4", "17", "ask the"))


@pytest.mark.parametrize(
    ("stored", "is_calculated", "words"),
    [(0, False, None), (20, False, ""), (20, True, ""), (0, True, "every formula")],
)
def test_a_formula_that_was_never_calculated_is_refused(
    stored, is_calculated, words, book, tmp_path
):
    def with_result(text):
        text = re.sub(r"</f><v ?(/>|></v>)", f"</f><v>{stored}</v>", text)
        return text.replace('fullCalcOnLoad="1"', "") if is_calculated else text

    book["units"]["D2"] = "=8*2.5"
    if words is None:
        with pytest.raises(lrframe.InputError, match=r"D2.*formula was never calculated"):
            read(book, tmp_path, with_result)
    else:
        case = read(book, tmp_path, with_result)
        assert case.units[0].cost.linear == stored
        assert [words in note for note in case.notes] == [True] * bool(words)


def test_a_percentage_is_refused_in_mw_and_taken_as_a_share(book, tmp_path):
    sheet = book.create_sheet("storage")
    sheet.append(["name", "energy_max", "charge_max", "discharge_max", "charge_efficiency"])
    sheet.append(["store", 9, 0.9, 3, 0.9])
    sheet["E2"].number_format = "0%"
    assert read(book, tmp_path).storage[0].charge_efficiency == 0.9
    sheet["C2"].number_format = "0.0%"
    with pytest.raises(lrframe.InputError, match="charge_max: 90% is a percentage"):
        read(book, tmp_path)


def test_two_currencies_in_the_cells_formats(book, tmp_path):
    book["units"]["D2"].number_format = "#,##0.00 [$€-407]"
    assert read(book, tmp_path).units[0].cost.linear == 25
    book["units"]["D3"].number_format = '"£"#,##0.00'
    with pytest.raises(lrframe.InputError, match=r"€.*£"):
        read(book, tmp_path)


def test_a_date_cell_and_a_time_cell(book, tmp_path):
    del book["demand"]
    sheet = book.create_sheet("demand")
    sheet.append(["Date", "Time", "Demand"])
    for clock in (time(23), time(23, 30), timedelta(days=1)):
        sheet.append([date(2024, 5, 1), clock, 70])
    case = read(book, tmp_path)
    assert (case.period_minutes, str(case.tree.periods[-1])) == (30, "2024-05-02 00:00:00")
