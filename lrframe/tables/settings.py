"""The settings of a case, as case.toml or a sheet gives them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from lrframe.model.errors import raise_problems, suggest
from lrframe.operations.edits.yes_or_no import parse_flag
from lrframe.tables.fields import BASE_MVA, MODEL_SETTINGS, NEWEST_FORMAT, READING_SETTINGS
from lrframe.tables.parsing import headers
from lrframe.tables.parsing.amounts import parse_amount
from lrframe.tables.parsing.row import Origin
from lrframe.tables.plants.assets import asset_kinds

SETTINGS = {field.name: field for field in (*MODEL_SETTINGS, BASE_MVA, *READING_SETTINGS)}


def read_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting's value, None where it is not given."""
    settings: dict[str, Any] = dict.fromkeys(SETTINGS)
    problems = []
    origin = Origin("the settings")
    for name, value in given.items():
        field = headers.find_field(name, list(SETTINGS.values()))
        try:
            if field is None:
                raise ValueError(f"there is no such setting; {suggest(name, SETTINGS)}")
            field = headers.require_field(name, [field])
            if value not in (None, "") and field.kind == "number":
                settings[field.name] = parse_amount(value, field, None, origin)
            elif value not in (None, ""):
                settings[field.name] = (parse_flag if field.kind == "flag" else str)(value)
        except (ValueError, OverflowError) as error:
            problems.append(f"{name}: {error}")
    if settings["decimal"] not in (None, ".", ","):
        problems.append(f"decimal: '{settings['decimal']}' must be '.' or ','")
    if (settings["format_version"] or 0) > NEWEST_FORMAT:
        problems.append(
            f"format_version: {settings['format_version']:g} is newer than this lrframe, which "
            f"reads up to {NEWEST_FORMAT}; upgrade lrframe"
        )
    needed = filter(None, map(str.strip, (settings["asset_tables"] or "").split(";")))
    problems += [
        f"asset_tables: no installed plugin reads '{table}'; install the one that brings that kind"
        for table in needed
        if table not in asset_kinds()
    ]
    raise_problems(problems)
    return settings | {"currencies": origin.currencies}
