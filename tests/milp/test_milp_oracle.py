from lrframe.oracle import program as unit_program
from lrframe.testing import check_oracle


def test_the_milp_oracle_is_exact_when_it_leaves_the_branching_to_highs(monkeypatch):
    monkeypatch.setattr(unit_program, "MOST_BRANCHES", 0)
    assert check_oracle("convex", examples=8)
