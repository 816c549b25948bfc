"""The real rods, with each distinct cell solved once and condensed to its border."""
