// An open fracture 2 mm wide through a block of 2 m, with cells far wider than that.
DefineConstant[ h = 0.06 ];
Point(1) = {0, 0, -1, h}; Point(2) = {2, 0, -1, h}; Point(3) = {2, 2, -1, h}; Point(4) = {0, 2, -1, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
a[] = Extrude{0, 0, 1}{ Surface{1}; Layers{{3, 3}, {0.8, 1}}; };
b[] = Extrude{0, 0, 2e-3}{ Surface{a[0]}; Layers{4}; };
c[] = Extrude{0, 0, 1}{ Surface{b[0]}; Layers{{3, 3}, {0.2, 1}}; };
Physical Volume("rock") = {a[1], c[1]}; Physical Volume("water") = {b[1]};
Physical Surface("top") = {c[0]}; Physical Surface("out") = {b[3]};
