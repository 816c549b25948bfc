"""A case, run from its file to its folder of results."""
