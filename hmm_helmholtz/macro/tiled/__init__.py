"""The real crystal as condensed cells, with open space or a mesh around them."""
