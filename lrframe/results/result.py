"""The Result."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from lrframe.model import Case, InputError
from lrframe.model.schedule import Schedule
from lrframe.results.columns import Columns, to_frame

if TYPE_CHECKING:
    import pandas as pd

Value = TypeVar("Value")


class _FromSummary(Generic[Value]):
    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Result | None, owner: type) -> Value:
        return self if result is None else result.summary[self.name]  # type: ignore[return-value]


class Result:
    """What `solve` and `load_result` return. A number that the run did not reach is None.

    `summary` is the content of summary.json, and `case` the case that was solved.
    """

    #: optimal (within the gap asked for), feasible, bound_only or infeasible.
    status = _FromSummary[str]()
    stop_reason = _FromSummary[str]()
    #: For an infeasible case: where and why.
    message = _FromSummary[str]()
    cost = _FromSummary[float | None]()
    #: The dual function at `prices`.
    dual_bound = _FromSummary[float | None]()
    #: Whether `prices` are certified as convex-hull prices, to the run's dual_gap.
    dual_converged = _FromSummary[bool]()
    #: The best proven bound: dual_bound, lifted by cuts and branching.
    lower_bound = _FromSummary[float | None]()
    gap = _FromSummary[float | None]()
    total_uplift = _FromSummary[float | None]()

    def __init__(self, case: Case, summary: dict[str, Any], tables: dict[str, Columns]) -> None:
        self.case, self.summary, self._tables = case, summary, tables

    def _frame(self, name: str, *, indexed: bool = False) -> pd.DataFrame:
        return to_frame(self._tables[name], self.case.tree, indexed=indexed)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """Energy and reserve prices per MWh by period, or by node: those that give dual_bound."""
        frame = self._frame("prices", indexed=True)
        frame.attrs["kind"] = self.summary["price_kind"]
        return frame

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """A row per unit and period or node: status, output, reserve and costs."""
        return self._frame("schedule")

    @cached_property
    def units(self) -> pd.DataFrame:
        """By unit: its oracle, and its expected cost, revenue and uplift at `prices`."""
        return self._frame("units", indexed=True)

    @cached_property
    def balance(self) -> pd.DataFrame:
        """By period or node: what was required, what went short or over, and its cost."""
        return self._frame("balance", indexed=True)

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row per iteration: bounds, cost and gap over time."""
        return self._frame("history")

    def _decisions(self) -> Schedule:
        if self.cost is None:
            raise InputError(f"this result has no schedule: its status is {self.status}")
        columns, shape = self._tables["schedule"], (-1, len(self.case.tree))
        on, power, reserve = (
            np.reshape(columns[name], shape) for name in ("on", "power", "reserve")
        )
        return Schedule(on == 1, power, reserve)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write summary.json, the tables and the case. Only an earlier result is ever replaced."""
        from lrframe.results.storage import save_result

        save_result(self, folder)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        return (self.case, self.summary, self._tables.keys()) == (
            other.case,
            other.summary,
            other._tables.keys(),
        ) and all(self._frame(name).equals(other._frame(name)) for name in self._tables)

    def __repr__(self) -> str:
        parts = [f"{self.status} ({self.stop_reason})"]
        if self.cost is not None:
            parts.append(f"cost {self.cost:,.2f}")
        if self.lower_bound is not None:
            parts.append(f"lower bound {self.lower_bound:,.2f}")
        if self.gap is not None:
            parts.append(f"gap {self.gap:.4%}")
        if self.dual_bound is not None:
            parts.append("convex-hull prices" if self.dual_converged else "unconverged prices")
        parts += self.message.splitlines()[:1]
        return f"<Result '{self.case.name}': {', '.join(parts)}, {self.summary['seconds']['total']:.1f} s>"
