"""The reactances that PyPSA works out, from standard types where a line names one."""

from __future__ import annotations

from typing import Any

import numpy as np

from lrframe.formats.protocol import Source
from lrframe.interop.pypsa.places import Places
from lrframe.model.errors import InputError, suggest

# By kind, what a type sets whatever the row says.
_SET_BY_TYPE = {"Line": ("x",), "Transformer": ("x", "s_nom", "phase_shift", "tap_ratio")}


def work_out_impedances(source: Source, network: Any, places: Places) -> None:
    given = {}
    for kind in _SET_BY_TYPE:
        _check_types(source, network, kind, places)
        given[kind] = network.components[kind].static.copy()
    network.calculate_dependent_values()
    for kind, keys in _SET_BY_TYPE.items():
        table = network.components[kind]
        for key in keys:
            before, after = given[kind][key].astype(float), table.static[key].astype(float)
            is_lost = (before != table.defaults.at[key, "default"]) & ~np.isclose(before, after)
            if len(names := before.index[is_lost & (table.static["type"] != "")]):
                others = f", and so for {len(names) - 1} more" if len(names) > 1 else ""
                source.notes.append(
                    f"{places.of(kind, names[0])}: as in PyPSA, its type sets {key} to "
                    f"{after[names[0]]:g} in place of {before[names[0]]:g}{others}"
                )


def _check_types(source: Source, network: Any, kind: str, places: Places) -> None:
    table = network.components[kind].static
    known = network.components[f"{kind}Type"].static.index
    by_folded = {name.casefold(): name for name in known}
    for name, given in table["type"][~table["type"].isin(["", *known])].items():
        where = places.of(kind, name)
        meant = by_folded.get(str(given).casefold())
        if meant is None:
            remedy = suggest(str(given), known)
            raise InputError(f"{where}, type: there is no type '{given}'; {remedy}")
        source.notes.append(f"{where}: type '{given}' was read as '{meant}'; PyPSA would not")
        table.at[name, "type"] = meant
