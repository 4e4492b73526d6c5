from dataclasses import dataclass, replace

import pytest
from electrolyser import Electrolyser

from lrframe.testing import check_asset

FIELDS = {"p_max": 40, "p_min": 15, "startup_cost": 300, "tank": 900, "offtake": 400, "price": 3}


def test_a_check_that_misses_a_rule_is_caught():
    @dataclass(frozen=True)
    class Lax(Electrolyser):
        def check(self, values, hours):
            return (text for text in super().check(values, hours) if "tank" not in text)

    with pytest.raises(AssertionError, match="break the rule 'tank'"):
        check_asset(Lax("h2", **FIELDS))


def test_a_formulation_that_misses_a_rule_is_caught():
    @dataclass(frozen=True)
    class Loose(Electrolyser):
        def formulate(self, program):
            Electrolyser.formulate(replace(self, p_min=0), program)

    with pytest.raises(AssertionError, match=r"check rejects.*out of range"):
        check_asset(Loose("h2", **FIELDS))


def test_a_hand_over_that_forgets_is_caught():
    @dataclass(frozen=True)
    class Forgetful(Electrolyser):
        def after(self, values, hours):
            return replace(super().after(values, hours), initially_on=False)

    with pytest.raises(AssertionError, match="after loses some state"):
        check_asset(Forgetful("h2", **FIELDS))
