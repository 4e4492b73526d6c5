"""Cells, headings and timestamps as people type them, read into rows of typed values."""
