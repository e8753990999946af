# Tests and linters.
UNIT_SOURCES := $(sort $(wildcard tests/unit/*.c))
UNIT_OBJECTS := $(UNIT_SOURCES:%.c=$(BUILD)/%.o)
C_FILES = $(sort $(shell find $(wildcard src tests bench) -name '*.[ch]'))
PYTHON ?= python3

.PHONY: test quick-test test-programs threaded-programs sanitized thread-checked lint format tidy coverage

$(BUILD)/unit-tests: $(UNIT_OBJECTS) $(LIBRARY)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS) -lcmocka

$(BUILD)/read-together: $(BUILD)/tests/threads/read_together.o $(LIBRARY)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

THREADED_PROGRAMS = $(BUILD)/droidisk $(BUILD)/unit-tests $(BUILD)/read-together
threaded-programs test-programs: $(THREADED_PROGRAMS)

# Unoptimised, since it runs only the few tests with "threads" in their names.
thread-checked:
	@$(MAKE) -s BUILD=$(BUILD)/thread-checked CFLAGS='-O0 -g1 -fsanitize=thread' threaded-programs

# With the fallbacks for other systems, so that every test runs once with them.
sanitized:
	@$(MAKE) -s BUILD=$(BUILD)/sanitized CFLAGS='$(SANITIZERS)' PORTABLE=yes ISAL=no test-programs

test: ## install what the tests need and run them, plain and under the sanitizers
	@scripts/packages.sh install build test
	@$(MAKE) -s -j$(JOBS) test-programs sanitized thread-checked
	@$(PYTHON) tests/run.py $(BUILD) $(BUILD)/sanitized $(BUILD)/thread-checked

quick-test: ## the unit tests and most tests of the commands, on the plain build; K=WORD picks tests by name
	@scripts/packages.sh install build test
	@$(MAKE) -s -j$(JOBS) test-programs
	@DROIDISK_SAMPLES= $(PYTHON) tests/run.py $(BUILD) $(if $(K),-k '$(K)',--quick)

lint: ## clang-format, clang-tidy, both compilers' warnings as errors, and the scripts' checkers
	@scripts/packages.sh install build test lint
	clang-format --dry-run --Werror $(C_FILES)
	@$(MAKE) -s -j$(JOBS) BUILD=$(BUILD)/strict-gcc CC=gcc CFLAGS='-O2 -Werror' all
	@$(MAKE) -s -j$(JOBS) BUILD=$(BUILD)/strict-clang CC=clang CFLAGS='-O2 -Werror' all
	@$(MAKE) -s tidy
	shellcheck .ci/run scripts/*.sh completions/droidisk.bash
	mypy --strict --ignore-missing-imports --cache-dir=$(BUILD)/mypy $(wildcard scripts/*.py bench/*.py)

tidy:
	printf '%s\n' $(filter %.c,$(C_FILES)) | xargs -P$(JOBS) -I{} clang-tidy --quiet {} -- $(PROJECT_CFLAGS)

format: ## lay out all C code
	clang-format -i $(C_FILES)

-include $(UNIT_OBJECTS:.o=.d) $(BUILD)/tests/threads/read_together.d
