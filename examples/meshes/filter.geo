// Half of a flat filter channel, 4 mm high and 20 mm long, over a ceramic wall 1 mm thick.
L = 0.02; H = 0.002; T = 0.001; h = 4e-4;
Point(1) = {0, -T, 0, h}; Point(2) = {L, -T, 0, h}; Point(3) = {L, 0, 0, h};
Point(4) = {L, H, 0, h}; Point(5) = {0, H, 0, h}; Point(6) = {0, 0, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6};
Line(6) = {6, 1}; Line(7) = {6, 3};
Curve Loop(1) = {1, 2, -7, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, 3, 4, 5}; Plane Surface(2) = {2};
Physical Surface("wall") = {1}; Physical Surface("channel") = {2};
Physical Curve("feed") = {5}; Physical Curve("retentate") = {3}; Physical Curve("permeate") = {1};
Physical Curve("middle") = {4}; Physical Curve("surface") = {7};
