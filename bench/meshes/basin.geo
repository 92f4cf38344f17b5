// A basin 10 km across: two aquifers and the aquitard between them, in thin layers, refined around three wells.
DefineConstant[ h = 400 ];
Point(1) = {0, 0, 0, h}; Point(2) = {1e4, 0, 0, h}; Point(3) = {1e4, 1e4, 0, h}; Point(4) = {0, 1e4, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Point(5) = {3000, 4000, 0}; Point(6) = {6000, 6500, 0}; Point(7) = {7000, 2500, 0};
Point{5:7} In Surface{1};
Field[1] = Distance; Field[1].PointsList = {5:7};
Field[2] = MathEval; Field[2].F = Sprintf("%g*(1+F1/4)", h / 400); Background Field = 2;
a[] = Extrude{0, 0, 30}{ Surface{1}; Layers{3}; };
b[] = Extrude{0, 0, 4}{ Surface{a[0]}; Layers{3}; };
c[] = Extrude{0, 0, 20}{ Surface{b[0]}; Layers{3}; };
Physical Volume("sand") = {a[1], c[1]}; Physical Volume("clay") = {b[1]};
Physical Surface("top") = {c[0]}; Physical Surface("west") = {a[5]};
