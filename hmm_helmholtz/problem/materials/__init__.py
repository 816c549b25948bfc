"""Dispersive materials, and the checks on any permittivity."""
