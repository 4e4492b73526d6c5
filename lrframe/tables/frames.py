"""A pandas frame or series as a table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from lrframe.model.errors import InputError
from lrframe.tables.fields import DEMAND, PRICES
from lrframe.tables.layout import Layout
from lrframe.tables.parsing import headers
from lrframe.tables.parsing.table import Table
from lrframe.tables.parsing.time_columns import roles_in

if TYPE_CHECKING:
    import pandas as pd

    from lrframe.model import Case

SETTINGS_FRAME = "settings"
_MEMORY_KEY = "lrframe"
ROWS_AT_ONCE = 50_000
# What a lone series holds, whatever its name.
_SERIES = {DEMAND.name: "demand", PRICES.name: "energy"}


class _Memory(dict[str, Any]):
    """In a frame's attrs, the case that it came from. To pandas and in a file, an empty dict."""

    case: Case

    def __deepcopy__(self, _: object) -> _Memory:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, ()


def remember(frame: pd.DataFrame, case: Case) -> None:
    frame.attrs[_MEMORY_KEY] = memory = _Memory()
    memory.case = case


def table_of_frame(source: str, frame: object, layout: Layout) -> Table:
    """An index that holds more than row numbers becomes a column: its own name, or the key's."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = _from_series(source, frame, layout)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source}: a {type(frame).__name__} is not a table; pass a DataFrame")
    case = getattr(frame.attrs.get(_MEMORY_KEY), "case", None)
    if "period" in layout.names:
        frame = _with_time_index_named(frame)
    if any(frame.index.names):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    elif frame.index.dtype.kind != "i" and len(frame) and layout.key not in frame.columns:
        frame = frame.reset_index(names=layout.key)
    table = Table.from_grid(source, _grid(frame))
    table.made_from = case
    return table


def settings_of_frame(frame: object) -> dict[str, Any]:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame) or len(frame) != 1:
        raise InputError(f"{SETTINGS_FRAME}: give a frame of one row, with a column per setting")
    names, values = _grid(frame)
    return dict(zip(names, values, strict=True))


def _from_series(source: str, series: pd.Series[Any], layout: Layout) -> pd.DataFrame:
    name = series.name
    if layout.name in _SERIES and not headers.find_field(str(name), layout.fields):
        name = _SERIES[layout.name]
    frame = series.to_frame(source if name is None else name)
    has_time = "period" in layout.names and not any(frame.index.names) and frame.index.nlevels == 1
    return frame.rename_axis("period") if has_time else frame


def _with_time_index_named(frame: pd.DataFrame) -> pd.DataFrame:
    import pandas as pd

    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.set_axis(frame.index.to_timestamp())
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    timed = [level.inferred_type in ("datetime64", "datetime", "date", "time") for level in levels]
    headings = roles_in([*frame.columns, *frame.index.names]).values()
    if sum(timed) != 1 or "period" in headings:
        return frame
    # A date goes with an hour column, and the end of an hour is not its label.
    name = frame.index.names[timed.index(True)]
    if {*roles_in([name]).values()} & {"date", "ending"}:
        return frame
    return frame.rename_axis(
        ["period" if is_time else level.name for is_time, level in zip(timed, levels, strict=True)]
    )


def _grid(frame: pd.DataFrame) -> Iterator[list[Any]]:
    yield [str(name) for name in frame.columns]
    for first in range(0, len(frame), ROWS_AT_ONCE):
        part = frame.iloc[first : first + ROWS_AT_ONCE]
        yield from part.astype(object).where(part.notna(), None).to_numpy().tolist()
