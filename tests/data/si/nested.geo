// A block with a lens, a ring of water inside that, and a core of rock inside the ring.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 500, 400};
Disk(2) = {250, 200, 0, 100};
Disk(3) = {250, 200, 0, 50};
Disk(4) = {250, 200, 0, 20};
BooleanFragments{ Surface{:}; Delete; }{}
rock() = Surface{:};
lens() = Surface In BoundingBox{149, 99, -1, 351, 301, 1};
cave() = Surface In BoundingBox{199, 149, -1, 301, 251, 1};
core() = Surface In BoundingBox{229, 179, -1, 271, 221, 1};
rock() -= lens();
lens() -= cave();
cave() -= core();
Physical Surface("rock") = rock();
Physical Surface("lens") = lens();
Physical Surface("cave") = cave();
Physical Surface("core") = core();
Physical Curve("L") = Curve In BoundingBox{-1, -1, -1, 1, 401, 1};
Physical Curve("R") = Curve In BoundingBox{499, -1, -1, 501, 401, 1};
Mesh.MeshSizeMax = 14;
