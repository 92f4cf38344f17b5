// In plan: a winding conduit 0.3 m wide and 12 m long, which widens into a pool halfway, in rock.
DefineConstant[h = 0.06];
n = 48;
For i In {0:n}
  x = 12 * i / n;
  y = 0.5 * Sin(Pi * x / 12)^2 * Sin(Pi * x / 3);
  Point(100 + i) = {x, y - 0.15, 0, h};
  Point(200 + i) = {x, y + 0.15 + 0.6 * Exp(-((x - 6.5) / 0.6)^2), 0, h};
EndFor
Point(1) = {0, -1.5, 0, 5 * h}; Point(2) = {12, -1.5, 0, 5 * h};
Point(3) = {12, 1.5, 0, 5 * h}; Point(4) = {0, 1.5, 0, 5 * h};
Spline(1) = {100:100 + n}; Spline(2) = {200:200 + n};
Line(3) = {100, 200}; Line(4) = {100 + n, 200 + n};
Line(5) = {100, 1}; Line(6) = {1, 2}; Line(7) = {2, 100 + n};
Line(8) = {200 + n, 3}; Line(9) = {3, 4}; Line(10) = {4, 200};
Curve Loop(1) = {1, 4, -2, -3}; Plane Surface(1) = {1};
Curve Loop(2) = {5, 6, 7, -1}; Plane Surface(2) = {2};
Curve Loop(3) = {2, 8, 9, 10}; Plane Surface(3) = {3};
Physical Surface("conduit") = {1}; Physical Surface("rock") = {2, 3};
Physical Curve("sinkhole") = {3}; Physical Curve("spring") = {4};
