"""The tables of modes, transitions and trajectories, and those of plugins' assets."""
