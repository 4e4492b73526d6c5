"""PyPSA's attributes, described as the fields of a case's own tables are."""

from __future__ import annotations

import re
from typing import Any

from lrframe.tables.layout import REQUIRED, Field

_UNITS = {
    "MVA": "MVA or MW",
    "MVar": "MVAr",
    "Ohm": "Ohm or Ohms or Ω",
    "Siemens": "S or Siemens",
    "Degrees": "degrees",
    "hours": "h",
    "years": "years or a",
    "Percent": "percent or %",
    "tonnes/MWh": "t/MWh or tonnes/MWh or tCO2/MWh",
}
_SHARES = ("n/a", "nan", "", "per unit", "per unit of p_nom")
_UNITS_BY_NAME = {
    "marginal_cost_quadratic": "cost/MW²h",
    "marginal_cost_storage": "cost/MWh/h or cost/MWh",
    "standing_loss": "1/h",
    "constant": "t or tonnes or tCO2 or MWh",
}
_NEEDED = ("name", "bus", "bus0", "bus1")
_PORT = re.compile(r"(bus|efficiency|rate|delay|cyclic_delay|p)(?:[2-9]|[1-9]\d)")


def fields_of(component: Any, *, is_hourly: bool) -> dict[str, Field]:
    """Every attribute, with the name first."""
    fields = {}
    for name, about in component.defaults.iterrows():
        default = about["default"] if about["default"] == about["default"] else None
        if name in _NEEDED and (name, component.name) != ("bus", "GlobalConstraint"):
            default = REQUIRED
        if about["typ"] in (float, int):
            unit = _unit(component.name, name, str(about["unit"]).strip(), is_hourly)
            fields[name] = Field(name, "number", unit, default, "")
        else:
            fields[name] = Field(name, "flag" if about["typ"] is bool else "text", "", default, "")
    return fields


def _unit(kind: str, name: str, stated: str, is_hourly: bool) -> str:
    if kind == "Transformer" and name in ("x", "r", "g", "b"):
        # A share's heading may say ohm, which these are not in.
        return "pu or p.u. or per unit"
    if stated == "snapshots":
        return "snapshots or h" if is_hourly else stated
    unit = "" if stated in _SHARES else _UNITS.get(stated, stated.replace("currency", "cost"))
    return _UNITS_BY_NAME.get(name, unit)


def port_field(kind: str, heading: str, fields: dict[str, Field]) -> Field | None:
    """Such as a link's bus2, which PyPSA adds to its attributes once a table has it."""
    found = _PORT.fullmatch(heading.lower()) if kind in ("Link", "Process") else None
    like = found and (fields.get(f"{found[1]}1") or fields.get(found[1]))
    if not like:
        return None
    return like._replace(name=heading.lower(), default="" if like.kind == "text" else like.default)
