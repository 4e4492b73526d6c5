"""From one case to another: edits, removals, parts of the horizon, and scenarios."""
