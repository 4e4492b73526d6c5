"""A run's oracles, asked as one: who solves which unit, and the check of every answer."""
