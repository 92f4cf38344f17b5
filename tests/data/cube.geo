// A cube of fluid on a cube of rock. `layers` extrudes prisms (1) or hexahedra (2) instead.
DefineConstant[ layers = 0 ];
Point(1) = {0, 0, 0, 2};
Extrude{1, 0, 0}{ Point{1}; }
Extrude{0, 1, 0}{ Curve{1}; }
If (layers == 2)
  Transfinite Curve{:} = 2; Transfinite Surface{5}; Recombine Surface{5};
EndIf
If (layers)
  up[] = Extrude{0, 0, 1}{ Surface{5}; Layers{1}; Recombine; };
Else
  up[] = Extrude{0, 0, 1}{ Surface{5}; };
  down[] = Extrude{0, 0, -1}{ Surface{5}; };
  Physical Volume("porous", 2) = {down[1]};
  Physical Surface("bottom", 2) = {down[0]};
  Physical Surface("top", 1) = {up[0]};
EndIf
Physical Volume("fluid", 1) = {up[1]};
