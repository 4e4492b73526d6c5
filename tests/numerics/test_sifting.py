import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from lrframe.numerics import blocks
from lrframe.numerics.program import ProgramBuilder
from lrframe.numerics.sifting import Linked, Sifting


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_blocks_in_several_batches_reach_the_whole_programs_optimum(seed):
    rng, builder = np.random.default_rng(seed), ProgramBuilder()
    # Twelve blocks of five variables, some of them fixed; the first two are in no row.
    x = builder.add_variables(rng.normal(size=(12, 5)), 0, rng.choice([0, 1, 3], (12, 5)))
    for _ in range(3):
        rows = builder.add_rows(upper=rng.uniform(0.1, 2, 10))
        builder.add_entries(rows[:, None], x[2:], rng.normal(size=(10, 5)))
    program, links = builder.build(), rng.uniform(0, 1, (4, x.size))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BATCH", 7)
        own = blocks.Blocks(program, 1.0, 2)
    required = links @ own.values(own.minimise(rng.normal(size=len(own.upper))))
    floor, used = np.array([0, 0, -np.inf, -np.inf]), own.variables
    matrix = sparse.csc_array(links[:, used] * own.scale)
    linked = Linked(program.cost[used] * own.scale, matrix, required, floor, np.zeros(0))
    amounts, duals = Sifting(own).solve(linked, np.zeros(4), np.full(4, 0.01))

    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    linking = LinearConstraint(links, required, np.where(floor == 0, np.inf, required))
    bounds = Bounds(program.lower, program.upper)
    best = milp(program.cost, constraints=[rows, linking], bounds=bounds).fun
    dual_value = milp(program.cost - duals @ links, constraints=rows, bounds=bounds).fun
    assert program.cost @ own.values(amounts) == pytest.approx(best, abs=1e-6)
    assert dual_value + duals @ required == pytest.approx(best, abs=1e-6)
    assert len(own._batches) > 1
