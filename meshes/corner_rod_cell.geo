// A unit cell Y whose round rod sits on the corners, so that the border cuts it in four.
//   [rod]  mesh = "corner_rod_cell.geo"  groups = ["rod"]
// Opposite sides must meet the rod at the same places. Their nodes need not match.
radius = 0.3;  size = 0.15;

For corner In {0 : 3}
  x = (corner == 1 || corner == 2);  y = (corner > 1);
  turn = corner * Pi / 2;
  Point(1 + corner) = {x, y, 0, size};
  Point(11 + corner) = {x + radius * Cos(turn), y + radius * Sin(turn), 0, size};
  Point(21 + corner) = {x - radius * Sin(turn), y + radius * Cos(turn), 0, size};
  Line(1 + corner) = {1 + corner, 11 + corner};
  Circle(11 + corner) = {11 + corner, 1 + corner, 21 + corner};
  Line(21 + corner) = {21 + corner, 1 + corner};
  Curve Loop(1 + corner) = {1 + corner, 11 + corner, 21 + corner};
  Plane Surface(1 + corner) = {1 + corner};
EndFor
For side In {0 : 3}
  Line(31 + side) = {11 + side, 21 + (side + 1) % 4};
EndFor
Curve Loop(5) = {31, -12, 32, -13, 33, -14, 34, -11};
Plane Surface(5) = {5};

Physical Surface("rod") = {1 : 4};
Physical Surface("host") = {5};
