"""Kinds of asset that plugins bring: the base class, and the program that one states."""
