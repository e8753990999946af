# Line coverage of the whole test suite.
.PHONY: coverage

coverage: ## run the tests under gcov, and print the line coverage of each folder
	@scripts/packages.sh install build test
	@$(MAKE) -s -j$(JOBS) BUILD=$(BUILD)/coverage CC=gcc CFLAGS='-O1 -g --coverage' test-programs
	@find $(BUILD)/coverage -name '*.gcda' -delete
	-@$(PYTHON) tests/run.py $(BUILD)/coverage
	@$(PYTHON) scripts/coverage.py $(BUILD)/coverage
