"""The recursion over on-runs with expected run costs, for a unit that commits ahead."""
