import pytest

from lrframe.testing import check_oracle
from singleunit_dp.oracles import ConvexOracle


def test_the_kit_catches_an_oracle_that_is_feasible_but_not_best():
    class Deaf(ConvexOracle):
        def solve(self, request):
            prices = request.prices._replace(reserve=0 * request.prices.reserve)
            answers = super().solve(request._replace(prices=prices))
            return answers._replace(bound=answers.bound - 1e6)

    with pytest.raises(AssertionError, match=r"is possible|far under"):
        check_oracle(Deaf)
