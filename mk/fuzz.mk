# Tests of saving, and the fuzz targets: under libFuzzer for `make fuzz`, and under a small seeded mutator for `make test`.
FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?=
FUZZ_OBJECTS := $(addprefix $(BUILD)/tests/fuzz/,targets.o exercise.o bundle.o typed.o script.o writers.o puffin.o)

.PHONY: fuzz fuzzer

$(BUILD)/libfuzzer: $(BUILD)/tests/fuzz/libfuzzer.o $(FUZZ_OBJECTS) $(LIBRARY)
	$(CC) $(CFLAGS) -fsanitize=fuzzer $(LDFLAGS) -o $@ $^ $(LIBS)

$(BUILD)/fuzz-replay: $(BUILD)/tests/fuzz/replay.o $(FUZZ_OBJECTS) $(LIBRARY)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

# Loaded into the program by the tests of saving and extracting. They are never sanitized: they run before the sanitizers start.
$(BUILD)/faults.so: tests/faults/shim.c
$(BUILD)/destination.so: tests/faults/destination.c
$(BUILD)/faults.so $(BUILD)/destination.so: Makefile
	@mkdir -p $(@D)
	$(CC) -std=c11 -D_GNU_SOURCE $(WARNINGS) -O1 -g -shared -fPIC -o $@ $(filter %.c,$^) -ldl

$(BUILD)/save-twice: $(BUILD)/tests/faults/save_twice.o $(LIBRARY)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

test-programs: $(BUILD)/fuzz-replay $(BUILD)/faults.so $(BUILD)/destination.so $(BUILD)/save-twice

fuzzer:
	@$(MAKE) -s BUILD=$(BUILD)/fuzz CC=clang CPPFLAGS=-DDROIDISK_FUZZING \
		CFLAGS='$(SANITIZERS) -fsanitize=fuzzer-no-link -fsanitize-coverage-ignorelist=tests/fuzz/unguided.txt' \
		$(BUILD)/fuzz/libfuzzer

fuzz: ## run each fuzz target (or FUZZ_TARGETS) for FUZZ_SECONDS of processor time, under the sanitizers; needs clang
	@scripts/packages.sh install build test lint
	@$(MAKE) -s -j$(JOBS) all fuzzer
	@$(PYTHON) tests/fuzz/campaign.py $(BUILD) $(FUZZ_SECONDS) $(FUZZ_TARGETS)

-include $(wildcard $(BUILD)/tests/fuzz/*.d $(BUILD)/tests/faults/*.d)
