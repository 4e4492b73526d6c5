"""The restricted master problem, and column generation on it within a trust region."""
