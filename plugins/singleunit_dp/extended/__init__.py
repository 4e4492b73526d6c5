"""The paper's three extended formulations: linear programs whose vertices are schedules."""
