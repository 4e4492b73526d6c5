import numpy as np
import pytest

import lrframe
from lrframe.oracle import Answers, Oracle
from lrframe.plugin.registry import registry
from lrframe.testing import check_oracle
from singleunit_dp.oracles import ConvexOracle


def faulty(spoil):
    class Faulty(ConvexOracle):
        name, rank = "faulty", None

        def solve(self, request):
            return spoil(super().solve(request))

    return Faulty


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda answers: 1 / 0, "raised ZeroDivisionError"),
        (lambda answers: None, "not Answers"),
        (lambda answers: answers._replace(power=answers.power[:, 1:]), "power in shape"),
        (lambda answers: answers._replace(power=answers.power * np.nan), "NaN"),
        (lambda answers: answers._replace(bound=answers.bound * np.nan), "NaN"),
        (lambda answers: answers._replace(power=answers.power + 500), "outside the unit's limits"),
        (lambda answers: answers._replace(bound=answers.bound + 50), "above its own schedule"),
    ],
)
def test_a_faulty_oracle_is_named(spoil, words, monkeypatch):
    monkeypatch.setitem(registry().oracles, "faulty", faulty(spoil))
    with pytest.raises(lrframe.PluginError, match=f"oracle 'faulty'.*{words}"):
        lrframe.solve("windy-day", oracle="faulty")
    with pytest.raises(AssertionError, match=words):
        check_oracle("faulty")


def test_a_bound_above_a_verified_cost_is_never_reported(monkeypatch):
    class AlwaysOn(ConvexOracle):
        name, rank = "always-on", None

        def solve(self, request):
            return super().solve(request._replace(forced=np.abs(request.forced)))

    monkeypatch.setitem(registry().oracles, "always-on", AlwaysOn)
    with pytest.raises(lrframe.PluginError, match="above a verified cost"):
        lrframe.solve("kazarlis10", oracle="always-on", warm_start=lrframe.solve("kazarlis10"))


def test_an_oracle_may_reuse_its_arrays_and_is_never_given_a_window_that_it_refuses(monkeypatch):
    class Thrifty(Oracle):
        name = "thrifty"

        def __init__(self, fleet, options):
            assert not self.refusals(fleet, options)
            self.inner = ConvexOracle(fleet, options)
            self.kept = Answers.blank(*fleet.forced.shape)

        @classmethod
        def refusals(cls, fleet, options):
            return dict.fromkeys(np.flatnonzero(np.ptp(fleet.p_max, axis=1)), "its limits vary")

        def solve(self, request):
            answers = Answers._make(array[: len(request.units)] for array in self.kept)
            for array, found in zip(answers, self.inner.solve(request), strict=True):
                array[:] = found
            return answers

    monkeypatch.setitem(registry().oracles, "thrifty", Thrifty)
    options = {"gap": 0, "recoveries": {"dive": {"effort": 0.005}}}
    result, usual = (lrframe.solve("windy-day", oracle=o, **options) for o in ("thrifty", "convex"))
    assert (result.dual_bound, result.cost) == pytest.approx((usual.dual_bound, usual.cost))
    assert set(result.summary["oracles"]) == {"thrifty", "convex"}
