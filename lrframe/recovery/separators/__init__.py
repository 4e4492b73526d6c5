"""Cuts: rows that every schedule meets, but a fractional solution does not."""
