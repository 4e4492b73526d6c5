"""PyPSA's three weightings of a snapshot, as a period's length and its one weight."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from lrframe.formats.protocol import Source
from lrframe.model import InputError
from lrframe.model.names import first_few

#: The costs that PyPSA multiplies by the objective weighting. Starts and stops are not among them.
WEIGHTED_COSTS = frozenset(
    {"marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage"}
    | {"stand_by_cost", "spill_cost"}
)


class Weighting(NamedTuple):
    hours: float
    #: By period, how many times its costs count.
    weights: tuple[float, ...]
    #: The periods of objective weighting 0. A weight cannot be 0, so their costs are instead.
    free: frozenset[int] = frozenset()
    #: Those of them whose output PyPSA does not count either.
    uncounted: frozenset[int] = frozenset()


def weighting_of(source: Source, network: Any, *, has_storage: bool) -> Weighting:
    costs, stores, outputs = (
        network.snapshot_weightings[key].tolist() for key in ("objective", "stores", "generators")
    )
    if not all(0 <= weight < math.inf for weight in costs):
        raise InputError("snapshot_weightings (objective): each must be 0 or more hours")
    if has_storage and not all(0 < weight < math.inf for weight in stores):
        raise InputError("snapshot_weightings (stores): each must be a positive number of hours")
    is_even = len({*costs, *(stores if has_storage else ())}) == 1
    if any(costs) and (is_even or source.ignores("time_varying")):
        weighting = Weighting(next(filter(None, costs)), (1.0,) * len(costs))
    else:
        if has_storage and len(set(stores)) > 1:
            source.refuse(
                "time_varying",
                "snapshot_weightings (stores): storage sees periods of unequal length",
                "takes the first objective weighting for the length and weight of every period",
            )
        # With no storage, any length gives the same costs.
        hours = stores[0] if len(set(stores)) == 1 and 0 < stores[0] < math.inf else 1.0
        weighting = _uneven(hours, costs, outputs)
    source.notes += _notes(weighting, network.snapshots, costs, outputs)
    return weighting


def _uneven(hours: float, costs: list[float], outputs: list[float]) -> Weighting:
    """A free period takes the generators' weighting, so that its energy and CO2 are PyPSA's."""
    free = frozenset(at for at, weight in enumerate(costs) if not weight)
    uncounted = frozenset(at for at in free if not 0 < outputs[at] < math.inf)
    weights = (
        1.0 if at in uncounted else (weight or outputs[at]) / hours
        for at, weight in enumerate(costs)
    )
    return Weighting(hours, tuple(weights), free, uncounted)


def _notes(
    weighting: Weighting, snapshots: Any, costs: list[float], outputs: list[float]
) -> list[str]:
    def named(periods: frozenset[int]) -> str:
        return f"snapshot {first_few([str(snapshots[at]) for at in sorted(periods)])}"

    notes = []
    if counted := weighting.free - weighting.uncounted:
        notes.append(
            f"{named(counted)}: the objective weighting is 0, so only starts and stops cost "
            "anything. A cost, fuel price or co2_price that you set later is paid there too, "
            "unless you give it by period"
        )
    if weighting.uncounted:
        notes.append(
            f"{named(weighting.uncounted)}: the objective and generators weightings are 0, so only "
            "starts and stops cost anything, and no fuel is burnt. Unlike PyPSA's, statistics "
            "count the energy there, and a cost that you set later is paid there too"
        )
    pairs = enumerate(zip(costs, outputs, strict=True))
    if apart := frozenset(at for at, (cost, output) in pairs if cost and cost != output):
        notes.append(
            f"{named(apart)}: statistics count energy, fuel and CO2 by the objective weighting, "
            "and PyPSA's by that of generators, which differs"
        )
    return notes
