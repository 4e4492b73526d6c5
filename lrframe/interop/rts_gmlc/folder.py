"""The folder's files: finding them, opening each once, and naming those that are not read."""

from __future__ import annotations

from pathlib import Path, PureWindowsPath

from lrframe.formats.folder import TABLE_SUFFIXES
from lrframe.formats.grids import read_delimited
from lrframe.formats.protocol import Source
from lrframe.interop.rts_gmlc.columns import SERIES, TABLES, Layout
from lrframe.interop.rts_gmlc.names import Remarks, keyword, nearest
from lrframe.interop.rts_gmlc.sheet import Sheet
from lrframe.interop.rts_gmlc.tidying import tidy
from lrframe.model import InputError
from lrframe.model.errors import raise_problems
from lrframe.tables.assembly import shortened
from lrframe.tables.parsing.amounts import mixed_currencies
from lrframe.tables.parsing.cells import CURRENCY
from lrframe.tables.parsing.table import Table

STORAGE_LEFT_OUT = "as in Egret, storage and CSP are left out"
# The cells into which a comma parts a number that has a decimal comma.
WHOLE_AND_DECIMALS = 2


def find(folder: Path, name: str) -> Path | None:
    """Whatever the case of its letters: the published pointers differ from the folders in that."""
    path = PureWindowsPath(name)
    if path.anchor:
        folder = Path(path.anchor.replace("\\", "/"))
    for part in path.parts[bool(path.anchor) :]:
        if (folder / part).exists():
            folder = folder / part
            continue
        inside = sorted(folder.iterdir()) if folder.is_dir() else []
        alike = [each for each in inside if each.name.lower() == part.lower()]
        if not alike:
            return None
        if len(alike) > 1:
            raise InputError(f"{name}: it may be {alike[0].name} or {alike[1].name}; keep one")
        folder = alike[0]
    return folder


def table_files(folder: Path) -> dict[Path, str]:
    """Each with its name, less the suffix."""
    return {
        path: path.name[: -len(suffix)]
        for path in sorted(folder.glob("[!.~]*"))
        for suffix in TABLE_SUFFIXES
        if path.name.lower().endswith(suffix) and path.is_file()
    }


class Folder:
    """Open every sheet before reading a number, since any of them may settle the decimal mark."""

    def __init__(self, source: Source, path: Path) -> None:
        self.source = source
        self.path = path
        self.remarks = Remarks()
        self._files = table_files(path)
        self._sheets: list[Sheet] = []
        self._series: dict[Path, Sheet] = {}
        self._opened: set[Path] = set()

    def optional(self, layout: Layout, owners: frozenset[str] = frozenset()) -> Sheet | None:
        """`owners` are the names that may head its columns."""
        paths = [path for path, name in self._files.items() if keyword(name, [layout.name])]
        # Egret reads the .csv file, whatever lies beside it.
        paths = [path for path in paths if path.name == f"{layout.name}.csv"] or paths
        if len(paths) > 1:
            raise InputError(f"{paths[0].name} and {paths[1].name} are one table; keep one")
        return self._open(paths[0], layout, owners) if paths else None

    def sheet(self, layout: Layout) -> Sheet:
        if (found := self.optional(layout)) is None:
            near = nearest(layout.name, self._files.values())
            remedy = f"rename '{near}' if it is that table, or add it" if near else "add it"
            raise InputError(f"{layout.name}.csv: it is missing; {remedy}")
        return found

    def series(self, path: Path) -> Sheet:
        if (key := path.resolve()) not in self._series:
            self._series[key] = self._open(path, SERIES)
        return self._series[key]

    def _open(self, path: Path, layout: Layout, owners: frozenset[str] = frozenset()) -> Sheet:
        table = read_delimited(path, path.name, None, self.source.notes)
        if not table.lines:
            raise InputError(f"{path.name}: it is empty; give it a header and rows")
        if owners and self._sheets:
            _rejoin_one_column(table, self._sheets[0].table.delimiter)
        sheet = Sheet(table, layout, self._sheets, owners)
        tidy(sheet, self.remarks)
        self._sheets.append(sheet)
        self._opened.add(path.resolve())
        return sheet

    def note_other_files(self, pointed: set[str]) -> None:
        """`pointed` has the file names, in lower case, that pointers of any market end in."""
        opened = {sheet.layout.name for sheet in self._sheets}
        for path, name in self._files.items():
            if path.resolve() in self._opened or path.name.lower() in pointed:
                continue
            meant = nearest(name, (layout.name for layout in TABLES))
            if meant and meant not in opened and not self.source.ignores(path.name):
                raise InputError(
                    f"{path.name}: it is no table of this format; rename it {meant}.csv, or pass "
                    f"--ignore {path.name}"
                )
            if not keyword(name, ["storage"]):
                self.remarks.add("these files are no tables, and were not read", path.name)
            elif len(read_delimited(path, path.name).lines) > 1:
                self.remarks.add(STORAGE_LEFT_OUT, f"the rows of {path.name}")

    def finish(self) -> None:
        """Check the currencies that were met, and hand over the notes."""
        currencies: dict[str, str] = {}
        for sheet in self._sheets:
            for heading in (sheet.header.headings[at] for at in sheet.header.places.values()):
                if found := CURRENCY.search(heading):
                    currencies.setdefault(found[0].upper(), f"{sheet.name}, column '{heading}'")
            currencies |= sheet.table.currencies
            self.source.notes += shortened(sheet.table.notes)
        raise_problems(mixed_currencies(currencies))
        self.source.notes += self.remarks


def _rejoin_one_column(table: Table, delimiter: str) -> None:
    """One column shows no delimiter, so in a folder that has another, its commas are decimal."""
    rows = [row for _, row in table.lines]
    split = [row for row in rows if len(row) > 1]
    are_numbers = all(
        len(row) == WHOLE_AND_DECIMALS and all(c and c.lstrip("-").isdigit() for c in row)
        for row in split
    )
    if table.delimiter == "," != delimiter and len(rows[0]) == 1 and are_numbers:
        table.delimiter = delimiter
        for row in split:
            row[:] = [",".join(row)]
