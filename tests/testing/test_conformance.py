import pytest

from lrframe.oracle import OFF
from lrframe.testing import check_oracle
from singleunit_dp.oracles import ConvexOracle


def test_the_kit_catches_an_oracle_that_is_feasible_but_not_best():
    class Deaf(ConvexOracle):
        def solve(self, request):
            prices = request.prices._replace(reserve=0 * request.prices.reserve)
            answers = super().solve(request._replace(prices=prices))
            # Its bound is honest for its own schedule, so only the reference can show the fault.
            weight = self.fleet.probability * self.fleet.period_hours
            earned = (request.prices.reserve * answers.reserve) @ weight
            return answers._replace(bound=answers.bound - earned)

    with pytest.raises(AssertionError, match="is possible"):
        check_oracle(Deaf)


def test_the_kit_catches_an_oracle_whose_bound_is_far_too_low():
    class Timid(ConvexOracle):
        def solve(self, request):
            answers = super().solve(request)
            return answers._replace(bound=answers.bound - 1e6)

    with pytest.raises(AssertionError, match="far under"):
        check_oracle(Timid)


def test_the_kit_catches_an_oracle_that_shuns_a_mode():
    class Shy(ConvexOracle):
        def solve_with_modes(self, modes, request, hinges):
            forced = request.forced.copy()
            forced[-1] = OFF
            return super().solve_with_modes(modes, request._replace(forced=forced), hinges)

    with pytest.raises(AssertionError, match=r"is possible|the least is"):
        check_oracle(Shy)
