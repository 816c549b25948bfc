"""Measured permittivities."""
