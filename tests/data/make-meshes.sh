#!/bin/sh
# Writes the meshes of this folder again. The tests do not need Gmsh; these came from 4.8.4.
set -eu
cd "$(dirname "$0")"
mesh() {
  name=$1
  shift
  case $name in cave*) set -- cave.geo -2 "$@" ;; *) set -- cube.geo -3 "$@" ;; esac
  gmsh -v 1 "$@" -o "$name.msh"
}
for shape in cave cube; do
  mesh $shape
  mesh $shape-binary -bin
  mesh $shape-22 -format msh22
  mesh $shape-22-binary -format msh22 -bin
  mesh $shape-all -save_all
  mesh $shape-parametric -save_parametric -bin
  mesh $shape-22-parametric -format msh22 -save_parametric
  mesh $shape-partitioned -part 3 -part_ghosts
  mesh $shape-partitioned-binary -part 3 -bin
  mesh $shape-22-partitioned -part 3 -format msh22
  mesh $shape-quadratic -order 2
done
mesh cave-22-all -format msh22 -save_all
mesh cave-40 -format msh40
mesh cave-apart -setnumber apart 1
mesh cave-unmatched -setnumber apart 2
mesh cave-quads -setnumber quads 1
mesh cube-prisms -setnumber layers 1
mesh cube-hexahedra -setnumber layers 2 -bin
