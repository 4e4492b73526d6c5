"""What generators burn and emit, from their efficiency and their carrier."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lrframe.formats.protocol import Source
from lrframe.interop.fuels import Burning, listed, with_fuels
from lrframe.interop.pypsa.assets import Asset
from lrframe.interop.pypsa.budgets import carrier_attribute
from lrframe.interop.pypsa.places import Places
from lrframe.interop.pypsa.spelling import misspelt
from lrframe.interop.pypsa.storage import LEVEL_KEYS
from lrframe.model import Case, InputError, Polynomial
from lrframe.model.arrays import Floats
from lrframe.model.fuels import MMBTU_PER_MWH
from lrframe.model.series import compact
from lrframe.model.validation.fuels import LEAST_HEAT_RATE, MOST_HEAT_RATE

CO2 = "co2_emissions"


class Intake(NamedTuple):
    """What one generator takes of its carrier."""

    carrier: str
    #: In MMBtu/MWh, by period.
    heat_rates: Floats
    #: In t/MMBtu.
    co2: float
    #: Whether it has an efficiency of its own, or emits.
    is_stated: bool


class Intakes:
    """Is told of each generator and storage unit of one scenario."""

    def __init__(
        self, source: Source, network: Any, places: Places, uncounted: frozenset[int]
    ) -> None:
        """Nothing is burnt in the `uncounted` periods."""
        self._source = source
        self._uncounted = sorted(uncounted)
        self._where = places.tables.get("Carrier", "carriers")
        carriers = network.components["Carrier"].static
        self._rates = dict(carriers[carrier_attribute(carriers, CO2)].fillna(0).items())
        self._noted: set[str] = set()
        #: By generator, its intake or why that cannot be read.
        self.generators: dict[str, Intake | str] = {}
        self.emitting_storage: list[str] = []
        for column in () if any(self._rates.values()) else carriers:
            if column != CO2 and misspelt(str(column), [CO2]):
                source.notes.append(
                    f"{self._where}: column '{column}' is not spelt {CO2}, so as in PyPSA nothing "
                    "emits"
                )

    def add_generator(self, asset: Asset) -> None:
        try:
            self.generators[asset.name] = self._intake(asset)
        except (InputError, TypeError, ValueError) as error:
            # It bears on no cost, and PyPSA lets a table hold anything.
            is_ours = isinstance(error, InputError)
            self.generators[asset.name] = str(error) if is_ours else "efficiency: it is no number"

    def add_storage(self, asset: Asset, kind: str, name: str) -> None:
        """PyPSA counts what its level falls by."""
        if self._rates.get(asset.fixed("carrier")) and not asset.fixed(LEVEL_KEYS[kind][1]):
            self.emitting_storage.append(name)

    def _note_unlisted(self, carrier: str, *, is_burnt: bool) -> None:
        """Only where others emit, since many networks list no carriers."""
        emitting = [str(name) for name, rate in self._rates.items() if rate]
        if not (carrier and emitting) or carrier in self._rates or carrier in self._noted:
            return
        near = misspelt(str(carrier), emitting)
        if near or is_burnt:
            self._noted.add(carrier)
            what = f"'{near}'" if near else f"in {self._where}"
            self._source.notes.append(
                f"carrier '{carrier}' is not {what}, so as in PyPSA it emits nothing"
            )

    def _intake(self, asset: Asset) -> Intake:
        carrier = asset.fixed("carrier", "")
        if isinstance(rate := self._rates.get(carrier, 0.0), str):
            raise InputError(f"{self._where}, {CO2}: '{rate}' is no number; type one")
        if asset.is_piecewise("efficiency"):
            raise InputError("efficiency: it is piecewise; give one for each snapshot")
        is_stated = bool(rate) or asset.is_set("efficiency")
        self._note_unlisted(carrier, is_burnt=is_stated)
        efficiency = np.array(asset.series("efficiency"), float)
        with np.errstate(divide="ignore"):
            heat_rates = MMBTU_PER_MWH / (efficiency * abs(asset.scale(may_reverse=True)))
        is_sound = (heat_rates >= LEAST_HEAT_RATE) & (heat_rates <= MOST_HEAT_RATE)
        if is_stated and not is_sound.all():
            raise InputError(
                f"efficiency: {efficiency[~is_sound][0]:g} MWh for each MWh of fuel is no plant's; "
                "give a share, such as 0.4, and power in MW"
            )
        heat_rates[self._uncounted] = 0
        return Intake(asset.labels.get("carrier", ""), heat_rates, rate / MMBTU_PER_MWH, is_stated)


def with_intakes(case: Case, scenarios: Sequence[Intakes], notes: list[str]) -> Case:
    """Each period of the case has a node for each scenario, in their order."""
    names = dict.fromkeys(name for each in scenarios for name in each.generators)
    found = {name: _burning([each.generators[name] for each in scenarios]) for name in names}
    stated = {name: burning for name, burning in found.items() if burning is not None}
    units, fuels = with_fuels(case.units, stated, case.tree, notes)
    others = [name for name in stated if name not in case.unit_index]
    others += dict.fromkeys(name for each in scenarios for name in each.emitting_storage)
    if others:
        notes.append(
            f"{listed(others)}: only units burn fuel, so no fuel or CO2 is counted or priced for "
            "these. A generator with a profile is a unit if it is committable"
        )
    return replace(case, units=units, fuels=fuels) if fuels else case


def _burning(by_scenario: list[Intake | str]) -> Burning | str | None:
    intakes = [each for each in by_scenario if isinstance(each, Intake)]
    for reason in (each for each in by_scenario if isinstance(each, str)):
        return reason
    if not any(each.is_stated for each in intakes):
        return None
    heat_rates = np.column_stack([each.heat_rates for each in intakes]).ravel().tolist()
    uses = {rate: Polynomial(0.0, rate) for rate in set(heat_rates)}
    running = list(uses.values()) if len(uses) == 1 else [uses[rate] for rate in heat_rates]
    co2 = compact([each.co2 for each in intakes] * len(intakes[0].heat_rates))
    return Burning(running, co2=co2, name=intakes[0].carrier)
