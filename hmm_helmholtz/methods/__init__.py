"""The ways to solve a problem. Each gives its own field and its own error."""
