"""Matrices that are sums of many small dense ones, and their solution."""
