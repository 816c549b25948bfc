"""Everything that calls gmsh: our drawings, and users' own files."""
