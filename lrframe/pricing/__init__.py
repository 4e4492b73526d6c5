"""Pricing rules, and the settlement of a schedule at any prices."""
