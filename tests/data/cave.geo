// A cave above rock, on a handful of cells. Groups overlap, one has no name, one lists a reversed
// curve, and the number 1 serves three dimensions.
DefineConstant[ apart = 0, quads = 0 ];
Point(1) = {0, -1, 0, 0.7}; Point(2) = {2, -1, 0, 0.7}; Point(3) = {2, 0, 0, 0.7};
Point(4) = {0, 0, 0, 0.7};  Point(5) = {2, 0.5, 0, 0.7}; Point(6) = {0, 0.5, 0, 0.7};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
If (apart) // The cave gets an edge of its own, with matching nodes or without.
  Geometry.AutoCoherence = 0;
  Point(7) = {2, 0, 0, 0.7 / apart}; Point(8) = {0, 0, 0, 0.7 / apart};
  Line(5) = {7, 5}; Line(6) = {5, 6}; Line(7) = {6, 8}; Line(8) = {7, 8};
  Curve Loop(2) = {8, -7, -6, -5};
Else
  Line(5) = {3, 5}; Line(6) = {5, 6}; Line(7) = {6, 4};
  Curve Loop(2) = {3, -7, -6, -5}; // Clockwise.
EndIf
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1}; Plane Surface(2) = {2};
If (quads)
  Recombine Surface{1};
EndIf
Physical Surface("rock", 1) = {1};
Physical Surface("cave", 2) = {2};
Physical Surface("all", 3) = {1, 2};
Physical Curve("inlet", 1) = {7};
Physical Curve("ends", 2) = {-5, 7};
Physical Curve(7) = {1};
Physical Curve("floor", 8) = {3};
Physical Point("corner", 1) = {1};
