// Schäfer and Turek's channel, with a disc in it. With -setnumber dim 3, their 3D-1Z.
// h is the size of the cells far away, and `fine` that on the cylinder.
DefineConstant[dim = 2, h = 0.04, fine = h / 8];
L = dim == 2 ? 2.2 : 2.5; H = 0.41; x = dim == 2 ? 0.2 : 0.5; r = 0.05;
Point(1) = {0, 0, 0, 0.7 * h}; Point(2) = {L, 0, 0, 1.4 * h};
Point(3) = {L, H, 0, 1.4 * h}; Point(4) = {0, H, 0, 0.7 * h};
Point(5) = {x, 0.2, 0, fine};
Point(6) = {x + r, 0.2, 0, fine}; Point(7) = {x, 0.2 + r, 0, fine};
Point(8) = {x - r, 0.2, 0, fine}; Point(9) = {x, 0.2 - r, 0, fine};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Circle(5) = {6, 5, 7}; Circle(6) = {7, 5, 8}; Circle(7) = {8, 5, 9}; Circle(8) = {9, 5, 6};
Curve Loop(1) = {1:4}; Curve Loop(2) = {5:8}; Plane Surface(1) = {1, 2};
If (dim == 2)
  Physical Surface("water", 1) = {1};
  Physical Curve("inlet", 1) = {4}; Physical Curve("outlet", 2) = {2};
  Physical Curve("walls", 3) = {1, 3}; Physical Curve("cylinder", 4) = {5:8};
Else
  side[] = Extrude {0, 0, H} { Surface{1}; };
  Physical Volume("water", 1) = {side[1]};
  Physical Surface("inlet", 1) = {side[5]}; Physical Surface("outlet", 2) = {side[3]};
  Physical Surface("cylinder", 4) = {side[{6:9}]};
EndIf
