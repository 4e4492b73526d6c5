"""The order of a run; rolling horizons; wait-and-see."""
