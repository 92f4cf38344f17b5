// A rectangle of aquifer, in cells of h.
DefineConstant[L = 1000, W = 10, h = 10];
Point(1) = {0, 0, 0}; Point(2) = {L, 0, 0}; Point(3) = {L, W, 0}; Point(4) = {0, W, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = L / h + 1; Transfinite Curve{2, 4} = W / h + 1; Transfinite Surface{1};
Physical Surface("rock") = {1};
Physical Curve("west") = {4}; Physical Curve("east") = {2}; Physical Curve("top") = {3};
