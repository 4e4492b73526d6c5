"""Edits of a case: fields set or scaled, and parts taken out."""
