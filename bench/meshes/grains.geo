// 27 porous grains of radius 1 mm, packed in water with gaps of a tenth of that.
SetFactory("OpenCASCADE");
DefineConstant[ h = 0.25 ];
Box(1) = {-1, 0, 0, 8.3, 6.3, 6.3};
For i In {0:26}
  Sphere(10 + i) = {1.05 + 2.1 * (i % 3), 1.05 + 2.1 * (Floor(i / 3) % 3), 1.05 + 2.1 * Floor(i / 9), 1};
EndFor
BooleanFragments{ Volume{1, 10:36}; Delete; }{}
water() = Volume{:}; water() -= {10:36};
Physical Volume("water") = water(); Physical Volume("rock") = {10:36};
Physical Surface("in") = Surface In BoundingBox{-1.1, -1, -1, -0.9, 7, 7};
Physical Surface("out") = Surface In BoundingBox{7.2, -1, -1, 7.4, 7, 7};
Mesh.MeshSizeMax = h; Mesh.ScalingFactor = 1e-3;
