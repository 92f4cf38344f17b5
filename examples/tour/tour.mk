# Short programs that each show one way into the library, and check their own result.

DEBIAN_TOUR = python3-scipy
TOUR := $(addprefix $(BUILD)/tour/,first arrays kernel preconditioner smoother scheme export)

.PHONY: deps-tour tour tour-petsc

deps-tour: | $(filter deps,$(MAKECMDGOALS))
	$(call install_packages,$(DEBIAN_TOUR))

$(BUILD)/tour/petsc: examples/tour/petsc.c examples/tour/tour.h $(NATIVE)
	$(PETSC_COMPILE) $(ARCH) -DKARST_COMPILED $< $(NATIVE) -o $@ $(PETSC_LINK) $(LINK)

$(BUILD)/tour/%: examples/tour/%.c examples/tour/tour.h $(NATIVE)
	$(COMPILE) $(ARCH) -DKARST_COMPILED $< $(NATIVE) -o $@ $(LINK)

tour: $(TOUR)
	$(BUILD)/tour/first examples/meshes/well.msh | grep 'production at t = 3: 14.495'
	$(BUILD)/tour/arrays
	$(BUILD)/tour/kernel
	$(BUILD)/tour/preconditioner
	$(BUILD)/tour/smoother
	$(BUILD)/tour/scheme
	$(BUILD)/tour/export $(BUILD)/tour
	$(PYTHON) examples/tour/export.py $(BUILD)/tour

# One process needs neither Open MPI's daemon nor any transport.
tour-petsc: $(BUILD)/tour/petsc
	OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_btl=self OMPI_MCA_pml=ob1 $<
