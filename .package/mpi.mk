# What needs PETSc: karst-solve-mpi, and its tests under mpirun.

PETSC_FLAGS = $$(pkg-config --cflags PETSc mpi | sed 's/-I/-isystem /g')
PETSC_LINK = $$(pkg-config --libs PETSc mpi)
HAS_PETSC ?= $(shell pkg-config --exists PETSc mpi 2>/dev/null && echo yes)
MPI_HEADERS := include/karst/petsc.h $(wildcard include/karst/distributed/*.h)

.PHONY: deps-petsc mpi test-mpi

deps-petsc: | $(filter deps deps-tour,$(MAKECMDGOALS))
	$(call install_packages,libpetsc-real-dev openmpi-bin)

mpi: $(BUILD)/karst-solve-mpi

# Header-only, so for this processor unless ARCH says otherwise.
$(BUILD)/karst-solve-mpi: solve.c $(PROGRAM_INPUTS) | $(BUILD)/.ready
	$(COMPILE) $(ARCH) $(PETSC_FLAGS) -DWITH_PETSC $< -o $@ -lmuparser $(PETSC_LINK) $(LINK)

# More ranks than cores must not spin, and a container may have only root.
MPIRUN ?= env OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader \
  OMPI_MCA_btl_vader_single_copy_mechanism=none OMPI_MCA_rmaps_base_oversubscribe=1 \
  OMPI_MCA_hwloc_base_binding_policy=none OMP_NUM_THREADS=1 mpirun

$(BUILD)/tests/ranks: tests/ranks.c $(wildcard tests/soak/*.h) $(HEADERS) | $(BUILD)/.ready
	$(COMPILE) $(TEST_FLAGS) $(ARCH) $(PETSC_FLAGS) $< -o $@ $(PETSC_LINK) $(LINK)

test-mpi: $(BUILD)/tests/ranks $(BUILD)/karst-solve-mpi $(BUILD)/karst-solve
	timeout 600 $(MPIRUN) -n 3 $<
	KARST_BUILD=$(BUILD) MPIRUN='$(MPIRUN)' $(PYTHON) -B tests/test_programs.py -p 'across_*.py'
