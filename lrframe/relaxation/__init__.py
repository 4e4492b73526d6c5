"""The Lagrangian relaxation of a case: the rows that are priced, and the units that answer."""
