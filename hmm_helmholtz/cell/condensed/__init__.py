"""Cells of the real crystal, each condensed to a superelement on its border."""
