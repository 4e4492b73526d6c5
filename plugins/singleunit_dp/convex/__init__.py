"""Section 2 of the paper: the O(T²) recursion over on-runs, for any convex running cost."""
