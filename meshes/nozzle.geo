// Half of a Laval nozzle, in metres: from the axis to the wall y = 0.02 (1 + (x / 0.2)^2).
// Make the mesh with: gmsh -2 nozzle.geo

DefineConstant[size = 1 / 6, quadrilaterals = 1];  // The size is in heights of the throat.

Point(1) = {-0.15, 0, 0};
Point(2) = {0.2, 0, 0};
Point(3) = {0.2, 0.04, 0};
Point(4) = {0.025, 0.005, 0};  // Where the wall's two end tangents meet.
Point(5) = {-0.15, 0.03125, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Bezier(3) = {3, 4, 5};
Line(4) = {5, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Transfinite Curve{2, 4} = Round(1 / size) + 1;
Transfinite Curve{1, 3} = 15 * Round(1 / size) + 1;
Transfinite Surface{1};
If (quadrilaterals)
  Recombine Surface{1};
EndIf
Mesh.ElementOrder = 2;

Physical Curve("inlet", 1) = {4};
Physical Curve("outlet", 2) = {2};
Physical Curve("wall", 3) = {3};
Physical Curve("axis", 4) = {1};
Physical Surface("fluid", 5) = {1};
