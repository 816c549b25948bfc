"""Shapes, plane figures and lattices."""
