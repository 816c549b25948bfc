"""From descriptions and gmsh files to tagged triangle meshes, held as arrays."""
