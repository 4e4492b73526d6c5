import pytest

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
