"""Asking for units with modes or trajectories, and for assets from plugins."""
