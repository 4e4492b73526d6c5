"""A MATPOWER case file, with the load profile that stands beside it."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from lrframe.formats.files import read_text
from lrframe.formats.grids import read_delimited
from lrframe.formats.protocol import Reader, Source
from lrframe.interop.matpower.generators import Generators
from lrframe.interop.matpower.grid import Grid
from lrframe.interop.matpower.matrices import Matrices
from lrframe.interop.matpower.syntax import read_assignments
from lrframe.model import Case, InputError, Tree
from lrframe.model.arrays import Floats
from lrframe.model.validation.size import check_size
from lrframe.tables.assembly import period_minutes, shortened
from lrframe.tables.fields import DEMAND
from lrframe.tables.grid import total_demand
from lrframe.tables.parsing.period_order import label_notes
from lrframe.tables.timeline import read_timeline, with_weights_and_labels

PROFILE = "demand.csv"
# MATPOWER's own solvers do not read these.
WITHOUT_BEARING = "version", "areas"


class Profile(NamedTuple):
    tree: Tree
    #: By node, the factor on each bus's load.
    factors: Floats
    reserve: tuple[float, ...]
    period_minutes: float = 60.0


class MatpowerReader(Reader):
    """MATPOWER's .m case files, with a demand.csv beside them or for one period."""

    name = "matpower"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return bool(_case_files(source.path))

    @classmethod
    def read(cls, source: Source) -> Case:
        path, *others = _case_files(source.path)
        if others:
            raise InputError(f"it holds {len(others) + 1} MATPOWER files; name the one to read")
        matrices = Matrices(read_assignments(read_text(path, notes=source.notes)))
        grid = Grid(matrices, source)
        profile = _profile(_profile_beside(path), grid.load, source)
        tree, factors, reserve, minutes = profile or Profile(Tree.chain([1]), np.ones(1), (0.0,))
        check_size(grid.size, len(tree))
        generators = Generators(matrices, grid, source, len(tree), commits=profile is not None)
        network = grid.network(factors)
        _account_for_the_rest(matrices, source)
        return Case(
            tree,
            tuple(network.demand.sum(axis=0).tolist()),
            reserve,
            tuple(generators.units),
            tuple(generators.renewables),
            minutes,
            network=network,
            constraints=tuple(grid.constraints),
        )


def _case_files(path: Path | None) -> list[Path]:
    """The file that is named; or those in a folder that has no units of its own."""
    if path is None:
        return []
    if not path.is_dir():
        return [path] if path.name.lower().endswith((".m", ".m.gz")) else []
    files = [file for file in sorted(path.iterdir()) if file.is_file()]
    if any(file.name.lower().startswith("units") for file in files):
        return []
    return [file for file in files if _case_files(file)]


def _profile_beside(case_file: Path) -> Path:
    """Whatever the case of its letters, as on Windows."""
    path = case_file.with_name(PROFILE)
    alike = (file for file in sorted(path.parent.glob("[Dd]*")) if file.name.lower() == PROFILE)
    return path if path.exists() else next(alike, path)


def _profile(path: Path, load: float, source: Source) -> Profile | None:
    if not path.is_file() or source.ignores("profile"):
        source.notes.append(
            f"with no {PROFILE} beside it, this is one period in which every generator runs, as in "
            "MATPOWER's DC optimal power flow"
        )
        return None
    table = read_delimited(path, PROFILE, notes=source.notes)
    tree, rows, step = read_timeline(PROFILE, table.rows(DEMAND))
    demand = np.array(total_demand(rows, None, by_bus=False))
    if load <= 0:
        raise InputError(
            f"{PROFILE}: the buses' PD add up to {load:g} MW, so it cannot be shared; set PD"
        )
    source.notes += [*shortened(table.notes), *label_notes(tree.periods, step)]
    source.notes.append(
        f"{PROFILE} is shared among the buses as their {load:,.6g} MW of PD is, and the generators "
        "are committed, from a state of being on"
    )
    reserve = tuple(row["reserve"] for row in rows)
    return Profile(
        with_weights_and_labels(tree, rows), demand / load, reserve, period_minutes(None, step)
    )


def _account_for_the_rest(matrices: Matrices, source: Source) -> None:
    for name, value in matrices.unread.items():
        if name in WITHOUT_BEARING:
            continue
        if isinstance(value, str | list):
            source.notes.append(f"mpc.{name} holds text, and was not read")
        else:
            source.refuse(name.split(".")[0], f"mpc.{name}: it has this field")
