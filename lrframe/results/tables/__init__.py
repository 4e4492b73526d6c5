"""A result's tables: their columns, and the frames that users see."""
