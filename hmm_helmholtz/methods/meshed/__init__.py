"""The real rods, with every one of them meshed."""
