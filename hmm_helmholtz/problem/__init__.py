"""Frozen descriptions of shapes, materials, crystals and waves. No DOLFINx, no files."""
