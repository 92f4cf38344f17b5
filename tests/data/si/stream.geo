// One period of a stream 1 m deep over a bed 1 m thick.
h = 0.25;
Point(1) = {0, -1, 0, h}; Point(2) = {4, -1, 0, h}; Point(3) = {4, 0, 0, h};
Point(4) = {0, 0, 0, h}; Point(5) = {4, 1, 0, h}; Point(6) = {0, 1, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {1, 4};
Line(5) = {3, 5}; Line(6) = {6, 5}; Line(7) = {4, 6};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
Curve Loop(2) = {3, 5, -6, -7}; Plane Surface(2) = {2};
Physical Surface("rock") = {1}; Physical Surface("water") = {2};
Physical Curve("bottom") = {1}; Physical Curve("top") = {6};
Physical Curve("left") = {4, 7}; Physical Curve("right") = {2, 5};
Periodic Curve{2} = {4} Translate{4, 0, 0}; Periodic Curve{5} = {7} Translate{4, 0, 0};
