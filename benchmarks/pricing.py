"""Each pricing rule's time, as a multiple of the solve whose schedule it prices."""

from __future__ import annotations

from functools import partial

import lrframe
from common import Inputs, Rows, best_time, names
from lrframe.pricing.netting import NETTINGS
from lrframe.pricing.rules import RULES

# Netting changes the prices of these.
NETTED = "min_make_whole", "join"


def _timed(result: lrframe.Result) -> dict[str, object]:
    """Every call starts afresh, so a rule's time includes that of any rule that it builds on."""
    actions = {rule: partial(result.pricing, rule) for rule in RULES}
    for rule, netting in ((rule, netting) for rule in NETTED for netting in NETTINGS[1:]):
        actions[f"{rule}_{netting}"] = partial(result.pricing, rule, netting)
    actions |= {"relaxation": lambda: result.relaxation, "price_range": result.price_range}
    seconds = result.summary["seconds"]["total"]
    times = {name: best_time(action, 1) / seconds for name, action in actions.items()}
    return {"case": result.case.name, "solve_s": seconds} | times


def rules(inputs: Inputs) -> Rows:
    lrframe.solve("two-zones", gap=0.05).compare_pricing()
    cases = (lrframe.read_case(f"pglib:{name}") for name in names("ferc"))
    return [_timed(lrframe.solve(case)) for case in cases]


def rules_elsewhere(inputs: Inputs) -> Rows:
    """On the networks and fleets that are given, asked for 0.1%. A week takes minutes."""
    cases = map(lrframe.read_case, (*inputs.networks, *inputs.fleets))
    return [_timed(lrframe.solve(case, gap=0.001)) for case in cases]
