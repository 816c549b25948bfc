"""Many cells at the price of a few."""
