"""Plants beyond the textbook unit as the solver sees them: slots, stretches and switches."""
