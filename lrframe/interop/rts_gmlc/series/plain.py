"""A file of series just as RTS-GMLC publishes them, of which only the wanted rows are parsed.

A year of five-minute values has ten million cells. At the first doubt the general reader takes
over, and names what is wrong.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from lrframe.interop.rts_gmlc.names import Remarks
from lrframe.interop.rts_gmlc.series.file import FIRST_YEAR, LAST_YEAR, SeriesFile
from lrframe.model.arrays import Floats
from lrframe.model.validation import size

_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?Year,Month,Day,(Period,)?(\w+(?:,\w+)*)\r?")
_OF_NUMBERS = b"0123456789.,-+eE\r\n"
_DAY = timedelta(days=1)


class PlainSeriesFile:
    """It answers as a SeriesFile does. `general` opens that, if it is needed."""

    def __init__(
        self, path: Path, step: timedelta, remarks: Remarks, general: Callable[[], SeriesFile]
    ) -> None:
        """Raises ValueError if the file is not plain."""
        data = path.read_bytes() if path.stat().st_size <= size.MOST_BYTES else b""
        first_line, _, body = data.partition(b"\n")
        header = _HEADER.fullmatch(re.sub(rb'"(\w+)"', rb"\1", first_line))
        self._body = body.rstrip() + b"\n"
        if not header or self._body.translate(None, _OF_NUMBERS) or _DAY % step:
            raise ValueError
        self.name = path.name
        self._step = step
        self._remarks = remarks
        self._open_general = general
        self._general: SeriesFile | None = None
        self._headings = header[2].decode().split(",")
        self._has_period = bool(header[1])
        self._per_row = 1 if self._has_period else _DAY // step
        self._asked: list[tuple[str, Sequence[datetime]]] = []
        self._parsed: tuple[range, Floats] = range(0), np.zeros(0)
        ends = np.flatnonzero(np.frombuffer(self._body, np.uint8) == ord("\n")) + 1
        self._line_starts = np.append(0, ends)
        is_daily = self._headings == [str(period + 1) for period in range(self._per_row)]
        if len(set(self._headings)) < len(self._headings) or not (self._has_period or is_daily):
            raise ValueError
        self._first = self._times(self._rows(range(1)))[0].item()
        self._count = len(ends) * self._per_row
        self._checked(range(len(ends) - 1, len(ends)))

    @property
    def extent(self) -> tuple[datetime, datetime]:
        return self._first, self._first + (self._count - 1) * self._step

    def periods(self) -> list[datetime]:
        times = np.datetime64(self._first, "us") + np.arange(self._count) * np.timedelta64(
            self._step
        )
        return list(times.tolist())

    def values(self, name: str, periods: Sequence[datetime]) -> Floats:
        if self._general is None:
            try:
                found = self._values(name, periods)
            except ValueError:
                self._general = self._open_general()
                # So that it knows which columns have been read.
                for earlier in self._asked:
                    self._general.values(*earlier)
            else:
                self._asked.append((name, periods))
                return found
        return self._general.values(name, periods)

    def note_unread(self) -> None:
        if self._general:
            self._general.note_unread()
        elif self._has_period:
            read = {name for name, _ in self._asked}
            for heading in (heading for heading in self._headings if heading not in read):
                self._remarks.add(f"{self.name}: these columns were not read", f"'{heading}'")

    def _values(self, name: str, periods: Sequence[datetime]) -> Floats:
        first, left = divmod(periods[0] - self._first, self._step)
        if left or first < 0 or first + len(periods) > self._count:
            raise ValueError
        rows = range(first // self._per_row, (first + len(periods) - 1) // self._per_row + 1)
        if self._parsed[0] != rows:
            self._parsed = rows, self._checked(rows)[:, -len(self._headings) :]
        table = self._parsed[1]
        values = table[:, self._headings.index(name)] if self._has_period else table.ravel()
        return values[first % self._per_row :][: len(periods)].copy()

    def _rows(self, rows: range) -> Floats:
        text = self._body[self._line_starts[rows.start] : self._line_starts[rows.stop]]
        if not text.strip():
            raise ValueError
        table = np.loadtxt(io.BytesIO(text), delimiter=",", ndmin=2)
        width = len(self._headings) + (4 if self._has_period else 3)
        if table.shape != (len(rows), width) or not np.isfinite(table).all():
            raise ValueError
        return table

    def _checked(self, rows: range) -> Floats:
        """These rows, if each has the time that its place in the file gives it."""
        table = self._rows(rows)
        offsets = np.array(rows) * self._per_row * np.timedelta64(self._step)
        if (self._times(table) != np.datetime64(self._first, "us") + offsets).any():
            raise ValueError
        return table

    def _times(self, table: Floats) -> np.ndarray:
        period = table[:, 3] if self._has_period else np.ones(len(table))
        is_new = np.append(True, (np.diff(table[:, :3], axis=0) != 0).any(axis=1))
        if (table[:, :3] % 1).any() or (period % 1).any() or abs(table[:, :3]).max() >= LAST_YEAR:
            raise ValueError
        days = [datetime(*map(int, date)) for date in table[is_new, :3]]  # type: ignore[arg-type]
        if min(days).year < FIRST_YEAR or period.min() < 1 or period.max() > _DAY // self._step:
            raise ValueError
        midnights = np.array(days, "datetime64[us]")[np.cumsum(is_new) - 1]
        return np.asarray(midnights + (period.astype(np.int64) - 1) * np.timedelta64(self._step))
