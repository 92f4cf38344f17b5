// A confined aquifer from above, 20 km in radius. Cells grow with the distance from the well.
R = 2e4;
Point(1) = {0, 0, 0}; Point(2) = {R, 0, 0}; Point(3) = {-R, 0, 0};
Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 2};
Curve Loop(1) = {1, 2}; Plane Surface(1) = {1}; Point{1} In Surface{1};
Field[1] = MathEval; Field[1].F = "0.3 + 0.3 * Sqrt(x * x + y * y)"; Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Physical Surface("aquifer") = {1}; Physical Curve("far") = {1, 2}; Physical Point("well") = {1};
