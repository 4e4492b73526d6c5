"""The branches of format 0.5: their impedances, their angle limits, and interfaces over them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

from lrframe.interop.json_document import Entry
from lrframe.interop.ucjl.extras import pass_over_ac, refuse_investment
from lrframe.interop.ucjl.instance import FLOW_PENALTY, Instance
from lrframe.model.constraints import LINE_FLOW, Constraint, Term
from lrframe.model.errors import suggest
from lrframe.model.network import Line, Network

# The tool's manual and its sample files spell these keys differently.
LEAST_ANGLE = "Minimum angle difference (rad)", "Angle difference min (rad)"
MOST_ANGLE = "Maximum angle difference (rad)", "Angle difference max (rad)"
CIRCUITS = "Maximum parallel circuits", "Max number of parallel circuits"


def branch_reactance(file: Instance, name: str, entry: Entry) -> float:
    """The inverse of the series susceptance x / (r² + x²), on which the tool's DC flows rest."""
    refuse_investment(file, entry)
    # They bear on a candidate alone.
    entry.skip(*CIRCUITS)
    pass_over_ac(file, name, entry, "Shunt conductance (p.u.)", "Shunt susceptance (p.u.)")
    tap = entry.number("Tap ratio (p.u.)", 1)
    if entry.number("Phase shift (rad)", 0) or tap != 1:
        file.differs(
            name,
            "its tap ratio and phase shift have no bearing, as in the DC flows of "
            "UnitCommitment.jl",
        )
    resistance = entry.number("Resistance (p.u.)", 0)
    if not (reactance := entry.number("Reactance (p.u.)")):
        raise entry.error("Reactance (p.u.)", "it is zero; give the branch's reactance")
    return reactance + resistance * resistance / reactance


def read_flow_constraints(file: Instance, network: Network | None) -> tuple[Constraint, ...]:
    if not file.is_05:
        return ()
    if "network" in file.source.ignored:
        file.root.skip("Interfaces")
        return ()
    lines = {line.name: line for line in network.lines} if network else {}
    return (*_interfaces(file, lines), *_angle_limits(file, lines.values()))


def _interfaces(file: Instance, lines: Collection[str]) -> Iterator[Constraint]:
    for name, entry in file.root.members("Interfaces", {}).items():
        weights = entry.child("Branches", {})
        for line in weights.value:
            if line not in lines:
                raise entry.error("Branches", f"there is no line '{line}'; {suggest(line, lines)}")
        yield Constraint(
            name,
            tuple(Term(line, weights.number(line), LINE_FLOW) for line in weights.value),
            file.by_period(entry, "Net flow lower limit (MW)", -math.inf),
            file.by_period(entry, "Net flow upper limit (MW)", math.inf),
            file.penalty(entry, "Flow limit penalty ($/MW)", FLOW_PENALTY),
            origin=entry.where,
        )


def _angle_limits(file: Instance, lines: Collection[Line]) -> Iterator[Constraint]:
    """Hard bounds on the flows that those angles drive."""
    for line in lines:
        entry = file.lines[line.name]
        angles = _angle(entry, LEAST_ANGLE, -math.inf), _angle(entry, MOST_ANGLE, math.inf)
        if angles == (-math.inf, math.inf) or file.source.ignores("angle_limits"):
            continue
        low, high = (angle * file.base_mva() / line.reactance for angle in angles)
        if line.reactance < 0:
            low, high = high, low
        terms = (Term(line.name, 1.0, LINE_FLOW),)
        yield Constraint(f"{line.name} (angle)", terms, low, high, origin=entry.where)


def _angle(entry: Entry, keys: tuple[str, str], default: float) -> float:
    key, other = keys
    if entry.has(key) and entry.has(other):
        raise entry.error(key, f"'{other}' is the same limit; keep one")
    return entry.number(key, entry.get(other, default))
