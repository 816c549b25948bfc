"""Condensed cells whose rods change: an objective, and its gradient by the adjoint."""
