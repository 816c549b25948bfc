"""Expressions, quantities and units, from text."""
