"""A cell of the real crystal, condensed to a small matrix on its border."""
