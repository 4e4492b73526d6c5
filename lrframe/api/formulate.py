"""`formulate`: one unit's program as matrices, or as an MPS file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from lrframe.formats.grids import TableSource
from lrframe.formats.lookup import read_case
from lrframe.formats.prices import read_prices
from lrframe.model import InputError
from lrframe.model.arrays import Flags, Floats
from lrframe.model.derived.fuel_costs import with_fuel_in_costs
from lrframe.model.errors import suggest
from lrframe.numerics.highs import write_mps
from lrframe.numerics.program import Program, ProgramBuilder
from lrframe.oracle import Prices
from lrframe.oracle.fleet import RULES, build_fleet
from lrframe.oracle.program import ProgramOracle
from lrframe.oracle_pool.assignment import assign
from lrframe.plugin.registry import registry
from lrframe.settings import read_settings

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, repr=False, eq=False)
class Formulation:
    """Minimise cost @ x, with lower ≤ x ≤ upper and row_lower ≤ matrix @ x ≤ row_upper.

    `on @ x`, `power @ x` and `reserve @ x` are the schedule, by node.
    """

    names: list[str]
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    on: csr_array
    power: csr_array
    reserve: csr_array
    _program: Program = field(compare=False)

    def write_mps(self, path: str | os.PathLike[str]) -> None:
        write_mps(self._program, self.names, path)

    def __repr__(self) -> str:
        return f"<Formulation: {len(self.names):,} variables, {len(self.row_lower):,} rows>"


def formulate(
    case: object,
    unit: str,
    oracle: str,
    *,
    prices: TableSource | None = None,
    config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
) -> Formulation:
    """Give the linear or integer program that an oracle solves for one unit.

    Parameters
    ----------
    case : Case, str or path
        A case, or anything that `read_case` takes.
    unit : str
        The unit's name.
    oracle : str
        One that solves a program, such as "extended-flow" or "milp".
    prices : frame or path, optional
        With these, the objective is expected cost less revenue. Without, it is expected cost.
    config : path or mapping, optional
        A run.toml, or its keys.

    Returns
    -------
    Formulation
        The program as arrays and a sparse matrix, which can be written as MPS.
    """
    loaded = with_fuel_in_costs(read_case(case))
    settings = read_settings(config, {"oracle": oracle, "assign": ()})
    units = {each.name: each for each in loaded.units}
    if unit not in units:
        raise InputError(f"unit: there is no unit '{unit}'; {suggest(unit, units)}")
    offered = {n: o for n, o in registry().oracles.items() if issubclass(o, ProgramOracle)}
    if oracle not in offered:
        raise InputError(f"oracle: '{oracle}' solves no program; choose from: {', '.join(offered)}")
    fleet = build_fleet([units[unit]], loaded.tree, loaded.period_hours)
    for rule in ("modes", "trajectories"):
        if fleet.units[rule][0]:
            raise InputError(
                f"unit '{unit}': {RULES[rule]}, which formulate leaves out; pick another"
            )
    (group,) = assign([unit], [oracle], fleet, settings)
    builder = ProgramBuilder()
    terms = offered[oracle](fleet, group.options).formulate(builder, 0)
    program = builder.build()
    if prices is not None:
        table = read_prices(prices, loaded.tree)
        asset_prices = Prices(table.energy, table.reserve, np.zeros(len(loaded.tree)))
        program = program._replace(cost=terms.net_cost(program.cost, fleet, asset_prices))
    on, power, reserve = (
        sums.matrix(len(loaded.tree), len(program.cost))
        for sums in (terms.on, terms.power, terms.reserve)
    )
    shared = "cost", "lower", "upper", "integer", "matrix", "row_lower", "row_upper"
    return Formulation(
        names=builder.names(),
        on=on,
        power=power,
        reserve=reserve,
        _program=program,
        **{name: getattr(program, name) for name in shared},
    )
