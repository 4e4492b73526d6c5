"""The recursion over runs, for a unit with modes or with a cap on its starts."""
