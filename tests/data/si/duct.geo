// A square conduit, 0.1 wide and 0.4 long, in a sleeve of rock. It has n cells to its side.
SetFactory("OpenCASCADE");
DefineConstant[ n = 5 ];
Box(1) = {0, -0.05, -0.05, 0.4, 0.1, 0.1}; Box(2) = {0, -0.1, -0.1, 0.4, 0.2, 0.2};
BooleanFragments{ Volume{1, 2}; Delete; }{}
Physical Volume("water") = {1}; Physical Volume("rock") = {2};
e = 1e-5; a = 0.05 + e;
Physical Surface("in") = Surface In BoundingBox{-e, -a, -a, e, a, a};
Physical Surface("out") = Surface In BoundingBox{0.4 - e, -a, -a, 0.4 + e, a, a};
Mesh.MeshSizeMin = 0.1 / n; Mesh.MeshSizeMax = 0.1 / n;
