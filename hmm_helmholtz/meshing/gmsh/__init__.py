"""All calls of gmsh (Geuzaine and Remacle 2009): for our drawings and users' files."""
