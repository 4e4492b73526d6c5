"""Where to split a fractional solution, and how."""
