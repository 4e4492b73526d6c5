"""The dual function as a master or a recovery may rely on it."""

from __future__ import annotations

from typing import Protocol

from lrframe.model.arrays import Flags, Floats


class DualFunction(Protocol):
    """The Lagrangian dual function of a case. It has one price for each relaxed constraint."""

    def __len__(self) -> int:
        """The number of prices."""

    @property
    def weight(self) -> Floats:
        """By price: its node's expected hours. A multiplier is a price per MWh times this."""

    @property
    def floor(self) -> Floats:
        """By price: its least value, which is 0 for an inequality and else minus infinity."""

    @property
    def typical_price(self) -> float:
        """The size of this case's prices, for scaling a step. It is never zero."""

    @property
    def cost_ceiling(self) -> float:
        """No schedule costs this much, so a value that reaches it proves the case infeasible."""

    @property
    def has_line_limits(self) -> bool:
        """Whether `with_violated_lines` may have further constraints to add."""

    def first_prices(self) -> Floats:
        """Prices from the merit order, to start from."""

    def evaluate(self, prices: Floats) -> DualValue:
        """Ask every unit's oracle for its best schedule at these prices."""


class DualValue(Protocol):
    """The dual function at some prices."""

    @property
    def problem(self) -> DualFunction:
        """The function that was evaluated."""

    @property
    def prices(self) -> Floats:
        """The prices at which it was evaluated, per MWh."""

    @property
    def value(self) -> float:
        """A lower bound on the cost of every schedule."""

    @property
    def shortfall(self) -> Floats:
        """By price: the MW that its constraint lacks. Times `weight`, this is a subgradient."""

    @property
    def commitment(self) -> Flags:
        """By unit and node: whether the unit chose to be on."""

    @property
    def oracle_gap(self) -> float:
        """By how much the units' schedules are worse than their bounds: 0 for exact oracles."""
