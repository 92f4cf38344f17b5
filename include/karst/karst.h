/** @file
 * karst: coupled Stokes-Darcy flow. The headers in api/ declare all that it offers, but for the
 * element kernels.
 *
 * By default this header brings the definitions too. With KARST_COMPILED defined it leaves them
 * out. The program then links libkarst, or has one file that defines KARST_IMPLEMENTATION before it
 * includes this header.
 */
#ifndef KARST_KARST_H
#define KARST_KARST_H

#define KARST__PROTOTYPES

#include "api/files.h"
#include "api/inverse.h"
#include "api/record.h"
#include "api/results.h"
#include "api/schedule.h"
#include "api/solute.h"
#include "api/substeps.h"
#include "api/system.h"
#include "core/version.h"

/* Programs may count on these in either mode. */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifndef KARST_COMPILED
#include "checkpoint/checkpoint.h"
#include "flow/control.h"
#include "flow/create.h"
#include "flow/solute.h"
#include "flow/solver_view.h"
#include "flow/substeps.h"
#include "inverse/own_matrix.h"
#include "io/gmsh.h"
#include "io/gmsh_data.h"
#include "io/matrix_market.h"
#include "io/record.h"
#include "io/series.h"
#include "mesh/box.h"
#include "mesh/merge.h"
#include "mesh/refine.h"
#include "results/boundary.h"
#include "results/force.h"
#include "results/norms.h"
#include "solver/lanczos.h"
#endif

#endif
