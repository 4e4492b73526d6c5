"""One schedule under several pricing rules, side by side."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from lrframe.formats.lookup import as_words
from lrframe.model import Case, InputError
from lrframe.pricing.rules import applies
from lrframe.results.pricing import CONVEX_HULL, RULE_NAMES, Pricing, Settlements, check_rule

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lrframe.results.result import Result

SHOWN = (
    *("load_payment", "reserve_payment", "make_whole", "total_payment"),
    *("local_lost_opportunity", "lost_opportunity", "total_uplift", "congestion_rent"),
)


class PricingComparison(Mapping[str, Pricing]):
    """Each rule's Pricing by its name; and their frames joined, with a column `rule`."""

    def __init__(self, case: Case, pricings: dict[str, Pricing]) -> None:
        self._case = case
        self._pricings = pricings

    def __getitem__(self, rule: str) -> Pricing:
        return self._pricings[rule]

    def __iter__(self) -> Iterator[str]:
        return iter(self._pricings)

    def __len__(self) -> int:
        return len(self._pricings)

    @cached_property
    def totals(self) -> pd.DataFrame:
        """A row per rule: what is paid first, then the other totals."""
        frame = pd.DataFrame([each.totals for each in self.values()]).rename_axis("rule")
        return frame[[*SHOWN, *frame.columns.difference(list(SHOWN), sort=False)]]

    def _joined(self, name: str) -> pd.DataFrame:
        frames = {rule: getattr(each, name) for rule, each in self.items()}
        whole = pd.concat(frames, names=["rule"])
        return pd.DataFrame(
            whole.reset_index([*filter(None, whole.index.names)]).reset_index(drop=True)
        )

    @cached_property
    def units(self) -> pd.DataFrame:
        """A row per rule and unit."""
        return self._joined("units")

    @cached_property
    def prices(self) -> pd.DataFrame:
        """A row per rule and period or node."""
        return self._joined("prices")

    @cached_property
    def bus_prices(self) -> pd.DataFrame:
        """A row per rule, bus and period or node."""
        return self._joined("bus_prices")

    def plot(self, kind: str = "uplift", ax: Axes | None = None) -> Axes:
        """Draw each rule's uplift, prices or price duration curve."""
        from lrframe.pictures.comparisons import draw_rules

        return draw_rules(self, kind, ax)

    def __repr__(self) -> str:
        return self.totals[list(SHOWN)].to_string(float_format="{:,.0f}".format)

    def _repr_html_(self) -> str:
        from lrframe.pictures.page import pictures

        table = self.totals[list(SHOWN)].to_html(float_format="{:,.0f}".format)
        try:
            return table + pictures({"uplift by rule": self.plot})
        except InputError:  # matplotlib is not installed.
            return table


def compare_pricing(result: Result, rules: Iterable[str] | None, netting: str) -> PricingComparison:
    """By default each rule that takes the case; convex_hull only if the run's prices are that."""
    if rules is None:
        rules = [rule for rule in RULE_NAMES if rule != CONVEX_HULL or result.dual_converged]
        rules = [rule for rule in rules if applies(rule, result.case)]
    if not (chosen := as_words(rules)):
        raise InputError(f"rules: there are none; choose from: {', '.join(RULE_NAMES)}")
    for rule in chosen:
        check_rule(rule)
    found = Settlements(result, netting)
    return PricingComparison(result.case, {r: found.at(r).frames(result.case) for r in chosen})
