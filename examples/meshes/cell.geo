// One cell of a square array of fibres, 1 mm apart and 0.5 mm thick.
L = 1e-3; r = L / 4; h = L / 16;
Point(1) = {0, 0, 0, h}; Point(2) = {L, 0, 0, h}; Point(3) = {L, L, 0, h}; Point(4) = {0, L, 0, h};
Point(5) = {L / 2, L / 2, 0, h}; Point(6) = {L / 2 + r, L / 2, 0, h / 3}; Point(7) = {L / 2 - r, L / 2, 0, h / 3};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {1, 4};
Circle(5) = {6, 5, 7}; Circle(6) = {7, 5, 6};
Curve Loop(1) = {1, 2, -3, -4}; Curve Loop(2) = {5, 6}; Plane Surface(1) = {1, 2};
Periodic Curve{2} = {4} Translate{L, 0, 0};
Periodic Curve{3} = {1} Translate{0, L, 0};
Physical Surface("water") = {1};
Physical Curve("left") = {4}; Physical Curve("right") = {2}; Physical Curve("fibre") = {5, 6};
