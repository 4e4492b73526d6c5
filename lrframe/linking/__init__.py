"""The rows that tie units together, and the continuous columns that stand in them."""
