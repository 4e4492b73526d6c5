"""MATPOWER case files, under the rules of its DC model."""
