"""Frozen descriptions of shapes, materials and waves. No DOLFINx, no files."""
