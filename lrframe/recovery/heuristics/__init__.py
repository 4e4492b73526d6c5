"""Primal heuristics, each under the name that the literature gives it."""
