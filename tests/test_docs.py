import json
import re
import runpy
from pathlib import Path

import matplotlib
import pytest

import lrframe
from lrframe.plugin.registry import registry

matplotlib.use("Agg")
ROOT = Path(__file__).parents[1]
EXAMPLES = runpy.run_path(str(ROOT / "docs" / "run_examples.py"))
PAGES = EXAMPLES["PAGES"]


def without_numbers(text):
    """Seconds vary, and another release of HiGHS or numpy may end on another schedule."""
    return re.sub(r"-?\d[\d,.]*", "0", text).split()


def page_name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_every_example_runs_and_prints_what_its_page_shows(page):
    today = EXAMPLES["with_todays_output"](page)
    assert without_numbers(today) == without_numbers(page.read_text("utf-8"))


def test_the_case_that_is_priced_by_hand_has_the_numbers_of_its_text():
    page = ROOT / "docs" / "learn" / "by-hand.md"
    assert EXAMPLES["with_todays_output"](page) == page.read_text("utf-8")


def test_the_documented_master_certifies_its_prices(monkeypatch):
    names = {}
    page = (ROOT / "docs" / "extend" / "write-a-master.md").read_text("utf-8")
    exec(EXAMPLES["EXAMPLE"].search(page)["text"], names)
    monkeypatch.setitem(registry().masters, "signs", names["SignMaster"])
    assert lrframe.solve("two-zones", master="signs", recovery="none").dual_converged


def test_the_tutorial_runs_and_finds_what_its_text_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, cells = (
        {},
        json.loads((ROOT / "docs" / "learn" / "gas-study.ipynb").read_text("utf-8"))["cells"],
    )
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    today, dear = (names[n].schedule.groupby("fuel")["power"].sum() for n in ("today", "dear"))
    assert today["coal"] < today["gas"] and dear["coal"] > dear["gas"]
    rise = names["mean_prices"].loc[10] / names["mean_prices"].loc[5]
    assert rise.between(1.1, 2).all()
    assert names["hull"]["least_uplift"][10] > names["hull"]["total_uplift"][5]
    make_whole, lost = (names[n].T.groupby("gas_price").sum() for n in ("make_whole", "lost"))
    assert set(make_whole.idxmax(axis=1)) == {"marginal"}
    assert make_whole["marginal"].idxmin() == 5
    assert make_whole["min_make_whole"][10] < 1e-3 < make_whole["convex_hull"][10]
    moved = names["lost"].xs(10, axis=1, level=1) - names["lost"].xs(5, axis=1, level=1)
    assert (moved["Northern"] < 0).all() and (moved["Estuary"] > 0).all()
    assert (lost["convex_hull"] <= lost.min(axis=1) + 5).all()
    coal = names["tonnes"]["coal"]
    assert coal[150] <= coal[100] < coal[0] / 2


def test_the_columns_are_those_of_the_code():
    writer = runpy.run_path(str(ROOT / "docs" / "write_columns.py"))
    assert writer["PAGE"].read_text("utf-8") == writer["page"]()


@pytest.mark.parametrize("page", sorted({*ROOT.glob("*.md"), *PAGES}), ids=page_name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/method.md", "docs/architecture.md"])
def test_the_files_that_a_page_names_exist(page):
    known = [path.as_posix() for top in ("lrframe", "tests") for path in (ROOT / top).rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / page).read_text("utf-8"))
    assert named
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in known)] == []
