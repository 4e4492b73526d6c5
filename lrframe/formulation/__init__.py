"""The rules of units, as variables and rows of a mixed-integer program."""
