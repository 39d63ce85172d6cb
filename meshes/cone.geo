// The half plane around a cone of length 1 and half angle 15 degrees, with a cylinder behind it.
// The tip is at the origin. At Mach 3, its shock leaves through the outflow.
// Make the mesh with: gmsh -2 cone.geo

DefineConstant[size = 1 / 40];

radius = Tan(15 * Pi / 180);
Point(1) = {-0.1, 0, 0, size};
Point(2) = {0, 0, 0, size / 2};
Point(3) = {1, radius, 0, size};
Point(4) = {1.5, radius, 0, size};
Point(5) = {1.5, 0.9, 0, size};
Point(6) = {-0.1, 0.1, 0, size};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Curve("inflow", 1) = {5, 6};
Physical Curve("outflow", 2) = {4};
Physical Curve("cone", 3) = {2};
Physical Curve("cylinder", 4) = {3};
Physical Surface("fluid", 5) = {1};
