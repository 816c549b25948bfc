"""Tagged triangle meshes, held as arrays, from descriptions and gmsh files."""
