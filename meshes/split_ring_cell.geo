// A unit cell Y with a split ring as the rod D.
//   [rod]  mesh = "split_ring_cell.geo"  groups = ["rod"]
// The bounding box is the cell and is scaled to the period, so only proportions matter.
// The gap keeps the host connected; a closed ring is refused.
SetFactory("OpenCASCADE");
outer = 0.4;  inner = 0.25;  gap = 0.1;

Rectangle(1) = {-0.5, -0.5, 0, 1, 1};
Disk(2) = {0, 0, 0, outer};
Disk(3) = {0, 0, 0, inner};
Rectangle(4) = {0, -gap / 2, 0, 0.5, gap};
BooleanDifference(5) = { Surface{2}; Delete; }{ Surface{3, 4}; Delete; };

// Fragments make the two regions share their interface. The ring keeps its number.
BooleanFragments{ Surface{1, 5}; Delete; }{}
host() = Surface{:};
host() -= {5};
Physical Surface("rod") = {5};
Physical Surface("host") = {host()};

// Coarse is fine: the solver refines to the tolerance and keeps the curves.
Mesh.MeshSizeMax = 0.2;
