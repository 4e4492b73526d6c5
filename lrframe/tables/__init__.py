"""From tables, as people save them, to the parts of a case."""
