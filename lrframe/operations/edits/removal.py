"""A case without some of its assets, or without one of its features."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from lrframe.model.case import Case
from lrframe.model.constraints import LINE_FLOW
from lrframe.model.network import ON_BUSES
from lrframe.model.reserves import NO_RESERVES
from lrframe.model.series import changing


def without_assets(case: Case, gone: Collection[str]) -> Case:
    """Units, renewables and storage go with their offers, their terms and their place in zones."""
    kept: dict[str, Any] = {
        kind: tuple(each for each in getattr(case, kind) if each.name not in gone)
        for kind in (*ON_BUSES, "assets")
    }
    reserves = replace(
        case.reserves,
        offers=tuple(offer for offer in case.reserves.offers if offer.asset not in gone),
        zones=tuple(
            replace(zone, members=tuple(name for name in zone.members if name not in gone))
            for zone in case.reserves.zones
        ),
    )
    constraints = tuple(
        replace(
            each,
            terms=tuple(t for t in each.terms if t.asset not in gone or t.quantity == LINE_FLOW),
        )
        for each in case.constraints
    )
    return replace(case, **kept, reserves=reserves, constraints=constraints)


def _without_network(case: Case) -> Case:
    return case.without_network() if case.network else case


def _without_storage(case: Case) -> Case:
    return without_assets(case, {store.name for store in case.storage}) if case.storage else case


def _without_inflow(case: Case) -> Case:
    return replace(case, storage=tuple(replace(store, inflow=0.0) for store in case.storage))


def _without_products(case: Case) -> Case:
    return replace(case, reserves=NO_RESERVES)


def _with_first_limits(case: Case) -> Case:
    def held(parts: tuple[Any, ...]) -> tuple[Any, ...]:
        firsts = ({name: values[0] for name, values in changing(part).items()} for part in parts)
        return tuple(
            replace(
                part, **{name: value for name, value in first_values.items() if name != "inflow"}
            )
            for part, first_values in zip(parts, firsts, strict=True)
        )

    network = case.network and replace(
        case.network, lines=held(case.network.lines), links=held(case.network.links)
    )
    return replace(case, network=network, storage=held(case.storage))


#: By the word that `ignore` takes in every format: the case without that feature.
WITHOUT_FEATURE: dict[str, Callable[[Case], Case]] = {
    "ancillary_services": _without_products,
    "constraints": lambda case: replace(case, constraints=()),
    "network": _without_network,
    "storage": _without_storage,
    "inflow": _without_inflow,
    "time_varying": _with_first_limits,
}
