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
# One file of a partition that is split into a file for each part.
part() {
  kept=$1_$2.msh
  whole=$1
  shift 2
  mesh "$whole" -part_split "$@"
  for file in "$whole"_*.msh; do [ "$file" = "$kept" ] || rm "$file"; done
}
part cave-split 1 -part 2
part cave-split-ghosts 2 -part 2 -part_ghosts -bin
part cave-22-split 1 -part 2 -format msh22
part cube-split 3 -part 3 -part_no_topo
part cube-22-split-ghosts 2 -part 3 -part_ghosts -format msh22 -bin
mesh cave-overpartitioned -part 40
mesh cave-22-all -format msh22 -save_all
mesh cave-40 -format msh40
mesh cave-apart -setnumber apart 1
mesh cave-unmatched -setnumber apart 2
mesh cave-quads -setnumber quads 1
mesh cube-prisms -setnumber layers 1
mesh cube-hexahedra -setnumber layers 2 -bin

gmsh -v 1 -2 cavity.geo -setnumber n 25

# overlap.msh is kept as it is: Gmsh saved a view on a square that lies in two groups, in format 2.2.

# Water and rock in SI units.
cd si
for name in box cave fissure gap nested open-bed pond stream; do gmsh -v 1 -2 $name.geo; done
gmsh -v 1 -2 ripple.geo -setnumber h 0.05
gmsh -v 1 -3 cube.geo
gmsh -v 1 -3 layers.geo -setnumber t 100 -setnumber h 1500
gmsh -v 1 -3 pipe-in-block.geo
gmsh -v 1 -3 borehole.geo -setnumber n 12 -setnumber layers 3
for name in mouth plug slot thin; do gmsh -v 1 -2 $name.geo; done
gmsh -v 1 -3 pipe.geo -setnumber h 0.31
for n in 3 5; do gmsh -v 1 -3 ball.geo -setnumber n $n -o ball-$n.msh; done
for n in 3 5; do gmsh -v 1 -3 duct.geo -setnumber n $n -o duct-$n.msh; done
gmsh -v 1 -2 aquifer.geo -setnumber L 480 -setnumber W 320 -setnumber h 80

# Solutes.
cd ../tracer
for name in strip two-aquifers; do gmsh -v 1 -2 $name.geo; done
gmsh -v 1 -2 strip.geo -setnumber L 20 -setnumber H 20 -setnumber h 0.6 -o square.msh
gmsh -v 1 -2 screen.geo -clscale 1.6
