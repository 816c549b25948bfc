"""Inverse design: an objective and its gradient, by the adjoint method."""
