"""Which files of a folder, or sheets of a workbook, are which of PyPSA's tables."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Callable, Collection, Iterable
from functools import partial
from pathlib import Path

from lrframe.formats.grids import read_delimited
from lrframe.formats.protocol import Source
from lrframe.formats.workbook import read_workbook
from lrframe.interop.pypsa.spelling import hint, misspelt
from lrframe.model import InputError
from lrframe.tables.parsing.headers import squash
from lrframe.tables.parsing.table import Table

_SUFFIX = re.compile(r"\.(?:csv|tsv|txt|csv\.gz)$", re.IGNORECASE)
_SHEET = re.compile(r"<(?:\w+:)?sheet\s[^>]*?\bname=[\"']([^\"']*)")
LONGEST_SHEET_NAME = 31
# What PyPSA calls the sheets whose names would be too long.
_SHORT_NAMES = {
    "storage_units-state_of_charge_set": "storage_units-soc_set",
    "storage_units-efficiency_dispatch": "storage_units-eff_dispatch",
}


def is_network_folder(path: Path) -> bool:
    names = {_key(file.name) for file in _table_files(path)}
    return "units" not in names and bool(names & {"generators", "network"})


def is_network_workbook(path: Path) -> bool:
    """By its list of sheets alone. One that is damaged is left to the reader of workbooks."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as book:
            names = set(map(_key, _SHEET.findall(book.read(2**20).decode())))
    except Exception:  # zip lets half a dozen kinds through.
        return False
    is_exported = {"network", "snapshots"} <= names
    return "units" not in names and (is_exported or {"buses", "generators"} <= names)


def _table_files(folder: Path) -> list[Path]:
    files = (file for file in sorted(folder.iterdir()) if file.name[0] not in ".~")
    return [file for file in files if _SUFFIX.search(file.name) and file.is_file()]


def _key(name: str) -> str:
    return squash(_SUFFIX.sub("", name))


class Shelf:
    """The tables by PyPSA's names for them, in any case. A file is read only once it is taken."""

    def __init__(self, source: Source) -> None:
        assert source.path is not None
        self._source = source
        self._is_folder = source.path.is_dir()
        self.taken: list[Table] = []
        self._unread: dict[str, Callable[[], Table]] = {}
        if self._is_folder:
            for file in _table_files(source.path):
                self._unread[file.name] = partial(
                    read_delimited, file, file.name, None, source.notes
                )
        else:
            sheets = read_workbook(source.path)
            self._unread = {title: partial(sheets.__getitem__, title) for title in sheets}
        self._keys = {title: _key(title) for title in self._unread}

    def title_of(self, name: str) -> str:
        return f"{name}.csv" if self._is_folder else f"sheet '{name}'"

    def _titles(self, name: str) -> list[str]:
        keys = {squash(name), squash(_SHORT_NAMES.get(name, name))}
        if not self._is_folder and not name.endswith("-pw"):
            keys.add(squash(name[:LONGEST_SHEET_NAME]))
        return [title for title, key in self._keys.items() if key in keys]

    def take(self, name: str) -> Table | None:
        titles = [title for title in self._titles(name) if title in self._unread]
        # PyPSA itself reads only the one that is named to the letter.
        titles = [title for title in titles if title in (name, f"{name}.csv")] or titles
        if len(titles) > 1:
            raise InputError(f"{titles[1]}: {titles[0]} is that table too; keep one")
        if not titles:
            return None
        self.taken.append(table := self._unread.pop(titles[0])())
        if not table.lines:
            raise InputError(f"{table.source}: it is empty; give it a header row, or delete it")
        return table

    def check_strangers(self, read: Collection[str], passed_over: Collection[str]) -> None:
        """A table that just misses the name of one that is absent is a mistake."""
        absent = [name for name in read if not self._titles(name)]
        for title in self._others([*read, *passed_over]):
            if (meant := misspelt(_SUFFIX.sub("", title), absent)) and not self._source.ignores(
                title
            ):
                raise InputError(
                    f"{title}: it is not a table of PyPSA's; rename it {self.title_of(meant)}, or "
                    f"pass --ignore {title}, which leaves it unread, as PyPSA does"
                )

    def note_unread(self, read: Collection[str], passed_over: Collection[str]) -> None:
        for title in self._others(passed_over):
            if title in self._unread:
                meant = hint(_key(title), read)
                self._source.notes.append(
                    f"{title} is not a table of PyPSA's, and was not read{meant}"
                )

    def _others(self, names: Iterable[str]) -> list[str]:
        known = {title for name in names for title in self._titles(name)}
        return [title for title in self._keys if title not in known]
