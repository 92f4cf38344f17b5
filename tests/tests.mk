# Each tests/test_*.c is a Check program. The operators are tested at every SIMD width that this
# processor can run.

CPU_MACROS := $(shell $(CC) $(ARCH) -dM -E - </dev/null 2>/dev/null | grep -oE '__(AVX2|AVX512F)__')
WIDTHS := 2 $(if $(filter __AVX2__,$(CPU_MACROS)),4) $(if $(filter __AVX512F__,$(CPU_MACROS)),8)

TEST_FLAGS ?= -O1 -g0
TEST_INPUTS = $(wildcard tests/*.h tests/topics/*.h tests/soak/*.h examples/*.h) $(HEADERS)
TEST_LINK = $$(pkg-config --cflags --libs check) $(LINK)
TESTS := $(patsubst %.c,$(BUILD)/%,$(MORE_TESTS) $(filter-out tests/test_operators.c,$(wildcard tests/test_*.c))) \
  $(addprefix $(BUILD)/tests/test_operators_,$(WIDTHS))

$(BUILD)/tests/test_operators_%: tests/test_operators.c $(TEST_INPUTS) | $(BUILD)/.ready
	$(COMPILE) $(TEST_FLAGS) $(WIDTH_$*) -DEXPECTED_LANES=$* $< -o $@ $(TEST_LINK)

# Suites that need only the public interface link the library. In them, as in the others,
# threads share out even small meshes.
LINKED_TESTS := $(addprefix $(BUILD)/tests/test_,accuracy conditions formulas gmsh host long_runs records robustness transport) \
  $(BUILD)/tests/memory
SMALL_GRAIN = -DKARST__GRAIN=256

$(LINKED_TESTS): $(BUILD)/tests/%: tests/%.c $(NATIVE) $(TEST_INPUTS)
	$(COMPILE) $(TEST_FLAGS) $(SMALL_GRAIN) $(ARCH) -DKARST_COMPILED $< $(NATIVE) -o $@ $(TEST_LINK)

$(BUILD)/tests/test_formulas: LDLIBS += -lmuparser
$(BUILD)/tests/test_formulas: $(wildcard examples/programs/formula*.h) examples/programs/command.h

$(BUILD)/tests/%: tests/%.c $(TEST_INPUTS) | $(BUILD)/.ready
	$(COMPILE) $(TEST_FLAGS) $(SMALL_GRAIN) $(ARCH) $< -o $@ $(TEST_LINK)

# A locale with a decimal comma.
$(BUILD)/tests/locale/de_DE: | $(BUILD)/.ready
	mkdir -p $(@D) && localedef -i de_DE -f ISO-8859-1 $@

# The suites run side by side, and beside the compiler, so their threads must not spin. Each leaves
# a report, and a mark if it failed. A test that names no number of threads has one, and two when it is
# sanitized.
SUITE_THREADS ?= 1
REPORTS := $(TESTS:%=%.txt)
RUN_SUITE = rm -f $@.failed; OMP_WAIT_POLICY=passive $(1) > $@ 2>&1 || touch $@.failed
SHOW_REPORTS = cat $^; for report in $^; do [ ! -e $$report.failed ] || exit 1; done

.PHONY: test-library $(REPORTS) $(BUILD)/tests/programs.txt
$(REPORTS): %.txt: % | $(BUILD)/tests/locale/de_DE
	@$(call RUN_SUITE,OMP_NUM_THREADS=$(SUITE_THREADS) LOCPATH=$(BUILD)/tests/locale $<)

$(BUILD)/tests/programs.txt: $(PROGRAMS)
	@$(call RUN_SUITE,KARST_BUILD=$(BUILD) $(PYTHON) -B tests/test_programs.py)

test-library: $(REPORTS)
	@$(SHOW_REPORTS)

test: $(BUILD)/tests/programs.txt $(REPORTS)
	@$(SHOW_REPORTS)

# A thousand random problems in SI units of each kind, against a direct solve and what must hold anyway.
.PHONY: soak
$(BUILD)/tests/soak: tests/soak.c $(NATIVE) $(TEST_INPUTS)
	$(COMPILE) $(ARCH) -DKARST_COMPILED $< $(NATIVE) -o $@ $(LINK)

soak: $(BUILD)/tests/soak
	$< $(SOAK)
	$< $(SOAK) --furnished
	$< $(SOAK) --eventful
	$< $(SOAK) --furnished --inverses

# The library's tests under AddressSanitizer and UndefinedBehaviorSanitizer, and those of its memory.
.PHONY: test-sanitized test-races fuzz fuzz-gmsh fuzz-checkpoint fuzz-record
test-sanitized:
	@$(MAKE) --no-print-directory test-library BUILD=$(BUILD)/sanitized WIDTHS=$(lastword $(WIDTHS)) \
	  SUITE_THREADS=2 MORE_TESTS=tests/memory.c TEST_FLAGS= CPPFLAGS='-include tests/allocator.h' \
	  CFLAGS='-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all'

# ThreadSanitizer, with LLVM's Archer to tell it about OpenMP's barriers. Every loop is shared out.
$(BUILD)/tests/races: tests/races.c $(TEST_INPUTS) | $(BUILD)/.ready
	clang -std=c11 -Iinclude -fopenmp -O1 -g -fsanitize=thread $(ARCH) $< -o $@ $(TEST_LINK)

test-races: $(BUILD)/tests/races
	OMP_TOOL_LIBRARIES=$$(clang -print-resource-dir)/../../libarcher.so CK_FORK=no \
	  TSAN_OPTIONS='ignore_noninstrumented_modules=1 halt_on_error=1' $<

FUZZ_SECONDS ?= 600
SEEDS_gmsh = tests/data/*.msh
SEEDS_checkpoint = tests/data/*.chk
SEEDS_record = tests/fuzz/records/*.csv

$(BUILD)/tests/fuzz-%: tests/fuzz/%.c $(HEADERS) | $(BUILD)/.ready
	clang -std=c11 -Iinclude -O1 -g -DKARST_NO_HUGE_PAGES -fsanitize=fuzzer,address,undefined \
	  -fno-sanitize-recover=all $< -o $@ $(LINK)

fuzz: fuzz-gmsh fuzz-checkpoint fuzz-record
fuzz-gmsh fuzz-checkpoint fuzz-record: fuzz-%: $(BUILD)/tests/fuzz-%
	mkdir -p $<-corpus && cp $(SEEDS_$*) $<-corpus
	$< $<-corpus -max_total_time=$(FUZZ_SECONDS) -timeout=10 -artifact_prefix=$<- -verbosity=0 -print_final_stats=1
