"""How plugins are found and configured, and how optional dependencies are asked for."""
