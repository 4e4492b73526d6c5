"""Which files of a list or a folder are UnitCommitment.jl instances."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from lrframe.formats.protocol import Source

SECTIONS = frozenset({"Parameters", "Generators", "Buses"})
# A folder with one of these tables is a case in lrframe's, RTS-GMLC's or PyPSA's format.
CASE_TABLES = ("units", "gen", "buses")
# Every solution has one of these keys, at the top or under each scenario's name.
SOLUTION_KEYS = frozenset({"Is on", "Production (MW)", "Thermal production (MW)"})


def is_instance(source: Source) -> bool:
    return len(SECTIONS & source.json.keys()) > 1


def listed_sources(source: Source) -> list[Source]:
    """Those of a list of paths or documents, or the JSON files of a folder."""
    given = source.value if isinstance(source.value, list | tuple) else []
    if source.path and source.path.is_dir():
        given = _json_files(source.path)
    return [
        Source(Path(each), None, source.ignore, [], source.ignored)
        if isinstance(each, str | os.PathLike)
        else Source(None, each, source.ignore, [], source.ignored)
        for each in given
    ]


def _json_files(folder: Path) -> list[Path]:
    paths = sorted(folder.glob("[!.]*"))
    found = [p for p in paths if p.name.lower().endswith((".json", ".json.gz")) and p.is_file()]
    others = {path.name.lower().partition(".")[0] for path in paths if path not in found}
    return found if others.isdisjoint(CASE_TABLES) else []


def is_bystander(file: Source, *, in_folder: bool) -> bool:
    """A solution; or in a folder, where the user named no file, any with none of the sections."""
    if {key.title() for key in map(str, file.json)} & SECTIONS:
        return False
    parts: list[Any] = [file.json, *file.json.values()]
    return in_folder or any(isinstance(p, dict) and SOLUTION_KEYS & p.keys() for p in parts)
