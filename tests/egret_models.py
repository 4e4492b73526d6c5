"""The optimum of Egret's own tight model."""

import copy

import pyomo.environ as pyomo
from egret.data.model_data import ModelData
from egret.models.unit_commitment import create_tight_unit_commitment_model


def egret_optimum(data):
    # Egret's default adds line limits only in its own solve loop, so ask for all of them now.
    options = (
        {"ptdf_options": {"lazy": False}}
        if "branch" in data["elements"]
        else {"network_constraints": "power_balance_constraints"}
    )
    problem = create_tight_unit_commitment_model(ModelData(copy.deepcopy(data)), **options)
    outcome = pyomo.SolverFactory("appsi_highs").solve(problem, options={"mip_rel_gap": 0})
    assert pyomo.check_optimal_termination(outcome)
    return pyomo.value(problem.TotalCostObjective)
