/* The steady coupled system and its preconditioner as PETSc shells, under FGMRES; the solution then
 * goes back to the flow. Flags such as -ksp_monitor work as usual. `make tour-petsc` builds and
 * runs it. */
#include "tour.h"

#include <petscksp.h>

static PetscErrorCode apply(const karst_operator *op, Vec x, Vec y) {
  const PetscScalar *in;
  PetscScalar *out;
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  op->apply(op->context, in, out);
  PetscCall(VecRestoreArrayWrite(y, &out));
  return VecRestoreArrayRead(x, &in);
}

static PetscErrorCode multiply(Mat matrix, Vec x, Vec y) {
  karst_system *system;
  PetscCall(MatShellGetContext(matrix, &system));
  return apply(&system->matrix, x, y);
}

static PetscErrorCode precondition(PC pc, Vec x, Vec y) {
  karst_system *system;
  PetscCall(PCShellGetContext(pc, &system));
  return apply(&system->preconditioner, x, y);
}

static PetscErrorCode solve(karst_system *system, const double *load, double *solution,
                            PetscInt *iterations) {
  const PetscInt n = (PetscInt)system->size;
  Mat matrix;
  Vec b, x;
  KSP ksp;
  PC pc;
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, load, &b));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, solution, &x));
  PetscCall(MatCreateShell(PETSC_COMM_SELF, n, n, n, n, system, &matrix));
  PetscCall(MatShellSetOperation(matrix, MATOP_MULT, (void (*)(void))multiply));
  PetscCall(KSPCreate(PETSC_COMM_SELF, &ksp));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetType(ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, 1e10, 200));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, system));
  PetscCall(PCShellSetApply(pc, precondition));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&matrix));
  PetscCall(VecDestroy(&x));
  return VecDestroy(&b);
}

int main(int argc, char **argv) {
  karst_options options = karst_options_defaults();
  karst_mesh *mesh;
  karst_system system;
  PetscInt iterations = 0;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  options.scheme = KARST_STEADY;
  karst_flow *flow = make_well(&options, &mesh);
  check(karst_flow_system(flow, KARST_FLUID_SYSTEM, &system, &error));
  double *load = zeros(2 * system.size, sizeof *load), *solution = load + system.size;
  check(karst_flow_system_load(flow, KARST_FLUID_SYSTEM, load, &error));
  expect(solve(&system, load, solution, &iterations) == 0, "PETSc failed");
  check(karst_flow_set_solution(flow, KARST_FLUID_SYSTEM, solution, &error));
  const double fastest = karst_flow_max_speed(flow);

  check(karst_flow_step(flow, &error));
  printf("%d iterations; peak speed %.5f, and by karst's own solver %.5f\n", (int)iterations,
         fastest, karst_flow_max_speed(flow));
  expect(fabs(fastest / karst_flow_max_speed(flow) - 1) < 1e-4, "the two should agree");
  free(load);
  karst_flow_destroy(flow);
  karst_mesh_destroy(mesh);
  return PetscFinalize();
}
