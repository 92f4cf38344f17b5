// A gallery 1 m wide that winds for 150 m through a block of rock.
SetFactory("OpenCASCADE");
DefineConstant[ h = 0.25, bends = 6 ];
// Each bend is half a ring of radius 8 m, turned the other way from the last.
For i In {0:bends - 1}
  Torus(10 + i) = {16 * i + 8, 0, 0, 8, 0.5, Pi};
  If (i % 2)
    Rotate{{1, 0, 0}, {0, 0, 0}, Pi}{ Volume{10 + i}; }
  EndIf
EndFor
Box(1) = {-4, -14, -5, 16 * bends + 8, 28, 10};
BooleanFragments{ Volume{1, 10:9 + bends}; Delete; }{}
rock() = Volume{:}; rock() -= {10:9 + bends};
Physical Volume("water") = {10:9 + bends}; Physical Volume("rock") = rock();
Physical Surface("west") = Surface In BoundingBox{-4.1, -15, -6, -3.9, 15, 6};
Physical Surface("east") = Surface In BoundingBox{16 * bends + 3.9, -15, -6, 16 * bends + 4.1, 15, 6};
MeshSize{ PointsOf{ Volume{:}; } } = 12 * h; MeshSize{ PointsOf{ Volume{10:9 + bends}; } } = h;
