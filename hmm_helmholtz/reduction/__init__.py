"""Model reduction, which knows no physics: interpolation, POD and greedy sampling."""
