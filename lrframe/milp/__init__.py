"""The plain mixed-integer program of the same model: reference oracle and benchmark peer."""
