"""A solution as a file of arrays, which holds no code."""
