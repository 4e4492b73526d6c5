"""Sections 3 and 4 of the paper: the linear-time recursions for piecewise-linear running costs."""
