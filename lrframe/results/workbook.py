"""A result as a workbook: its summary, and a sheet for each frame."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lrframe.formats.workbook_writer import is_workbook, write_workbook
from lrframe.model import InputError
from lrframe.tables.export import Sheet

if TYPE_CHECKING:
    from lrframe.results.result import Result

MARK = b"A result, as lrframe wrote it"


def write_result_workbook(result: Result, path: Path) -> None:
    if not is_workbook(path):
        raise InputError(f"{path}: a workbook is a file whose name ends in .xlsx; choose one")
    facts = result.summary | {"gap_split": result.gap_split.to_dict()}
    sheets = {"summary": Sheet(["key", "value"], list(_flat("", facts)))}
    for name in result._tables:
        frame = result._frame(name, indexed=False)
        rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        sheets[name] = Sheet(list(frame.columns), rows)
    write_workbook(path, sheets, MARK)


def _flat(key: str, value: Any) -> Iterator[list[Any]]:
    """A row for each value, under keys that are joined by dots."""
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _flat(f"{key}.{name}".removeprefix("."), inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _flat(key, inner)
    else:
        yield [key, value]
