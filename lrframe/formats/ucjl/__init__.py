"""UnitCommitment.jl's JSON."""
