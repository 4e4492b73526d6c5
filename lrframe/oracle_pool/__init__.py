"""A run's oracles, asked as one: who solves which unit, and the check of every answer.

A slot is a unit's place in the arrays of a fleet or a request. A row is always a constraint.
"""
