"""Other units of fuel and CO2 that a heading may state, and what they are in ours."""

from __future__ import annotations

from lrframe.model.fuels import MMBTU_PER_MWH, TONNES_PER_POUND

_GJ = MMBTU_PER_MWH / 3.6
_THERMAL = {"mwh": MMBTU_PER_MWH, "kwh": MMBTU_PER_MWH / 1e3}
# "MBtu" may be a thousand or a million, and a "ton" short or metric, so neither is here.
_HEAT = {"mmbtu": 1.0, "btu": 1e-6, "dth": 1.0, "therm": 0.1, "tj": 1e3 * _GJ, "gj": _GJ}
_HEAT |= {"mj": _GJ / 1e3, "kj": _GJ / 1e6, **_THERMAL}
_HEAT |= {name + "th": size for name, size in _THERMAL.items()}
_MASS = {"t": 1.0, "tonne": 1.0, "tonnes": 1.0, "kg": 1e-3, "g": 1e-6}
_MASS |= {"lb": TONNES_PER_POUND, "lbs": TONNES_PER_POUND, "shortton": 2000 * TONNES_PER_POUND}
_MASS |= {name + "co2": size for name, size in _MASS.items()}
_MONEY = {"cost": 1.0}
#: By a field's unit: what may stand above the stroke, and below it.
_MEASURES = {
    "MMBtu": (_HEAT, {"": 1.0, "start": 1.0}),
    "MMBtu/h": (_HEAT, {"": 1.0, "h": 1.0}),
    "MMBtu/MWh": (_HEAT, {"mwh": 1.0, "kwh": 1e-3}),
    "MMBtu/MW²h": (_HEAT, {"mw2h": 1.0, "mwh2": 1.0, "mw2/h": 1.0}),
    "cost/MMBtu": (_MONEY, _HEAT),
    "t/MMBtu": (_MASS, _HEAT),
    "cost/t": (_MONEY, _MASS),
}


def conversion(stated: str, unit: str) -> float | None:
    """The factor from a heading's unit, in lower case and with no spaces, to a field's."""
    above, below = _MEASURES.get(unit, ({}, {}))
    numerator, _, denominator = stated.partition("/")
    if numerator in above and denominator in below:
        return above[numerator] / below[denominator]
    return None
