# Speed and memory against other tools. It is no part of the tests.
.PHONY: bench

bench: ## measure speed and memory; needs 30 GiB of disk and some minutes
	@scripts/packages.sh install build bench
	@$(MAKE) -s -j$(JOBS) all
	@python3 -B bench/run.py $(BUILD)/droidisk $(ROWS)
