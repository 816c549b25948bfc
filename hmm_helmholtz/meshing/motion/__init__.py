"""Meshes that move with a rod's parameters."""
