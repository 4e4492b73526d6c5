"""The box round the best prices, as in the boxstep method, and the rule for its size.

A step's gain is the rise of the dual function, over the rise that the restricted master promised.
After each step, `RestrictedMaster._learn_from` applies one of the first four cases:

    the box holds nothing better   each edge that binds moves out fast
    the gain is positive           each edge that binds moves out, by more the greater the gain;
                                   but it moves in if the other edge bound last time
    the gain is under BAD_GAIN     every edge moves in
    otherwise                      the box stays
    and if the program is large    a few edges that bind move out further still
"""

from __future__ import annotations

import numpy as np

from lrframe.model.arrays import Floats

# The box's half-width, as a share of the price. It is narrow while most units' answers are unknown,
# to keep them out of the program.
FIRST_RADIUS = 0.01
# Wide for a change to a problem that is already solved.
LATER_RADIUS = 1

# Above these gains the model can be trusted further, and an edge moves out fast, or slowly.
GREAT_GAIN = 0.95
FAIR_GAIN = 0.3
FAST_GROWTH = 4
SLOW_GROWTH = 2
# An edge that binds the other way than last time has jumped over the optimum.
SHRINK_ON_TURN = 0.5
# A step that loses more than the model promised to gain was too long in every direction.
BAD_GAIN = -1
SHRINK_ON_LOSS = 0.6

# In a large program iterations are slow. If the rows at an edge weigh under this share of all,
# little can go wrong, so their boxes grow by up to that factor.
FEW_ROWS = 0.15
MOST_EXTRA_GROWTH = 16
# The growth goes by this small power of how few they are, so that one row does not run away.
EXTRA_GROWTH_POWER = 0.25


class TrustRegion:
    """`radius` is by row. A `push` is too: 1 where the upper edge binds, −1 the lower, else 0."""

    def __init__(self, radius: Floats) -> None:
        self.radius = radius
        self.forget_pushes()

    def forget_pushes(self) -> None:
        self._last_push = np.zeros_like(self.radius)

    def edges(self, centre: Floats, floor: Floats) -> tuple[Floats, Floats]:
        return np.maximum(centre - self.radius, floor), centre + self.radius

    def add_rows(self, count: int, radius: float) -> None:
        self.radius = np.append(self.radius, np.full(count, radius))
        self._last_push = np.append(self._last_push, np.zeros(count))

    def look_beyond(self, push: Floats) -> None:
        """The box holds nothing better, so the optimum lies past the edges that bind."""
        self.radius = self.radius * np.where(push != 0, FAST_GROWTH, 1)

    def follow_step(self, gain: float, push: Floats) -> None:
        """Each row's box widens while it is pushed one way, and narrows when that turns."""
        if gain > 0:
            growth = np.where(push != 0, _growth(gain), 1)
            has_turned = push * self._last_push < 0
            self.radius = self.radius * np.where(has_turned, SHRINK_ON_TURN, growth)
            self._last_push = push
        elif gain < BAD_GAIN:
            self.radius = self.radius * SHRINK_ON_LOSS

    def widen_if_few_bind(self, push: Floats, weight: Floats) -> None:
        share = (weight * np.abs(push)).sum() / weight.sum()
        if 0 < share < FEW_ROWS:
            growth = min(SLOW_GROWTH * (FEW_ROWS / share) ** EXTRA_GROWTH_POWER, MOST_EXTRA_GROWTH)
            self.radius = self.radius * np.where(push != 0, growth, 1.0)


def _growth(gain: float) -> int:
    if gain > GREAT_GAIN:
        return FAST_GROWTH
    return SLOW_GROWTH if gain > FAIR_GAIN else 1
