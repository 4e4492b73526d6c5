"""Where a result is saved: in a folder or a workbook, and never over one that has more."""

from __future__ import annotations

import logging
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from lrframe.formats.atomic import write_files
from lrframe.formats.workbook_writer import check_workbook_destination, is_workbook
from lrframe.results.result import Result
from lrframe.results.storage import (
    SUMMARY,
    check_destination,
    earlier_files,
    read_summary,
    result_files,
)
from lrframe.results.workbook import MARK, write_result_workbook

UNFINISHED = "unfinished"


class Destination:
    def __init__(self, out: str | os.PathLike[str]) -> None:
        self.path = Path(out)
        self._is_workbook = is_workbook(self.path)
        #: Where a rolling run keeps its windows until its result is saved.
        self.folder = self.path.parent if self._is_workbook else self.path

    def check(self) -> None:
        """Refuse before a run what could not be saved after it."""
        if self._is_workbook:
            check_workbook_destination(self.path, MARK)
        else:
            check_destination(self.path)

    def save(self, result: Result) -> None:
        self.check()
        place = self.path
        if self._holds_more_than(result.summary):
            place = self._beside
            logging.getLogger("lrframe").warning(
                "note: %s holds a result that has more, so this one is in %s", self.path, place
            )
        if self._is_workbook:
            write_result_workbook(result, place)
            return
        write_files(place, result_files(result), earlier_files(place))
        if place == self.path:
            _remove_result(self._beside)

    @property
    def _beside(self) -> Path:
        if self._is_workbook:
            return self.path.with_stem(f"{self.path.stem}-{UNFINISHED}")
        return self.path / UNFINISHED

    def _holds_more_than(self, summary: dict[str, Any]) -> bool:
        if not _was_cut_short(summary):
            return False
        if self._is_workbook:
            return self.path.exists()
        if SUMMARY not in earlier_files(self.path):
            return False
        earlier = read_summary(self.path)
        if earlier.get("status") == "failed":
            return False
        return not _was_cut_short(earlier) or _extent(earlier) > _extent(summary)


def _was_cut_short(summary: dict[str, Any]) -> bool:
    """Whether it was interrupted, or lacks the schedule or the prices that were asked for."""
    if summary.get("stop_reason") == "interrupted":
        return True
    if summary.get("settings", {}).get("recovery") == "none":
        return summary.get("dual_bound") is None and summary["status"] != "infeasible"
    return summary.get("status") in ("partial", "bound_only")


def _extent(summary: dict[str, Any]) -> tuple[float, float, bool]:
    """The periods scheduled, then how cheaply, then whether there are prices."""
    has_prices = summary["price_kind"] is not None
    if summary["cost"] is not None:
        return math.inf, -summary["cost"], has_prices
    return summary.get("part", {}).get("periods", 0), 0.0, has_prices


def _remove_result(folder: Path) -> None:
    """Only the files that its summary lists, and the folders that they leave empty."""
    if files := earlier_files(folder):
        for name in files:
            (folder / name).unlink(missing_ok=True)
        for emptied in (folder / "case", folder):
            with suppress(OSError):
                emptied.rmdir()
