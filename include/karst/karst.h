/** @file
 * karst: coupled Stokes-Darcy flow. This header includes all the others.
 */
#ifndef KARST_KARST_H
#define KARST_KARST_H

#include "core/version.h"
#include "flow/create.h"
#include "flow/substeps.h"
#include "io/checkpoint.h"
#include "io/gmsh.h"
#include "io/matrix_market.h"
#include "io/series.h"
#include "mesh/box.h"
#include "mesh/merge.h"
#include "mesh/refine.h"
#include "results/norms.h"
#include "solver/lanczos.h"

#endif
