// One period of a stream 0.1 m deep, over ripples 0.3 m long with a steep lee side.
DefineConstant[h = 0.01];
n = 40; L = 0.3;
For i In {0:n}
  phase = 2 * Pi * i / n;
  Point(100 + i) = {L * i / n, 0.012 * (Sin(phase) - 0.3 * Sin(2 * phase)), 0, h / 2};
EndFor
Point(1) = {0, -0.15, 0, 2 * h}; Point(2) = {L, -0.15, 0, 2 * h};
Point(3) = {L, 0.1, 0, h}; Point(4) = {0, 0.1, 0, h};
Spline(1) = {100:100 + n};
Line(2) = {100 + n, 3}; Line(3) = {4, 3}; Line(4) = {100, 4};
Line(5) = {1, 100}; Line(6) = {1, 2}; Line(7) = {2, 100 + n};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
Curve Loop(2) = {6, 7, -1, -5}; Plane Surface(2) = {2};
Periodic Curve{2} = {4} Translate{L, 0, 0}; Periodic Curve{7} = {5} Translate{L, 0, 0};
Physical Surface("water") = {1}; Physical Surface("sand") = {2};
Physical Curve("surface") = {3}; Physical Curve("downstream") = {2}; Physical Curve("bed") = {1};
