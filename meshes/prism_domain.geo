// A domain G with a prism as the scatterer, in the case's unit of length.
//   [scatterer]  mesh = "prism_domain.geo"  groups = ["crystal"]
// The whole mesh is G. It needs no boundary group; for open space the solver pads it.
SetFactory("OpenCASCADE");

Rectangle(1) = {-1, -1, 0, 2, 2};
Point(11) = {-0.5, -0.5, 0};
Point(12) = {0.5, -0.5, 0};
Point(13) = {-0.5, 0.5, 0};
Line(11) = {11, 12};
Line(12) = {12, 13};
Line(13) = {13, 11};
Curve Loop(11) = {11, 12, 13};
Plane Surface(2) = {11};

// Fragments make the two regions share their interface. The prism keeps its number.
BooleanFragments{ Surface{1, 2}; Delete; }{}
vacuum() = Surface{:};
vacuum() -= {2};
Physical Surface("crystal") = {2};
Physical Surface("vacuum") = {vacuum()};

Mesh.MeshSizeMax = 0.4;
