# Every target sets up what it needs. `make help` lists them.

PYTHON ?= python3
JOBS ?= 2
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# The demonstrations need the product alone, and none of the development tools.
ADVISOR ?= $(VENV)-demo/bin/rotation-advisor
NEW_VENV = $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try make PYTHON=python3.11")' && $(PYTHON) -m venv

# The matrices are small; more threads only fight over the cores.
test test-slow test-long bench-learning mutation: export OPENBLAS_NUM_THREADS = 1

.DEFAULT_GOAL := help
.PHONY: help setup demo lint test test-slow test-long bench bench-learning lock

help: ## List the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sort | awk -F':.*## ' '{printf "%-16s %s\n", $$1, $$2}'

setup: $(READY) ## Install the project and its development tools in .venv

$(READY): pyproject.toml requirements-dev.txt
	@$(NEW_VENV) $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check $(PIP_FLAGS) -r requirements-dev.txt -e .
	@touch $@

$(VENV)-demo/bin/rotation-advisor: pyproject.toml requirements-dev.txt
	@$(NEW_VENV) $(VENV)-demo
	$(@D)/pip install --quiet --disable-pip-version-check --no-compile --constraint requirements-dev.txt -e .
	@touch $@

demo: $(ADVISOR) ## Replay the synthetic samples, and write out/report.html
	@mkdir -p out
	$(ADVISOR) replay sample_events/events.jsonl --config sample_events/advisor.toml \
		--out out/advice.csv --report out/report.html

lint: $(READY) ## Run ruff, mypy and the check of the import direction
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: $(READY) ## Run the tests, those on Apache Kafka included
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadfile

test-slow: $(READY) ## Run the fault tests on real brokers, the upgrades and the installs
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadfile -m slow

test-long: $(READY) ## Run the soaks and the long simulations
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadfile -m long

bench: $(VENV)-bench/.ready ## Measure speed and memory beside the alternatives (ONLY="replay service")
	$(VENV)-bench/bin/python -m benchmarks $(ONLY)

$(VENV)-bench/.ready: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check -r benchmarks/requirements.txt -e .
	@touch $@

bench-learning: $(READY) ## Measure the advice on realistic, partial and changing logs
	$(BIN)/python -m benchmarks.organisations
	$(BIN)/python -m benchmarks.organisations.levers
	$(BIN)/python -m benchmarks.misleading_logs
	$(BIN)/python -m benchmarks.real_logs
	$(BIN)/python -m benchmarks.partial_logs
	$(BIN)/python -m benchmarks.changing_attackers
	$(BIN)/python -m benchmarks.groups

lock: ## Pin the development versions anew (needs uv)
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--group dev pyproject.toml -o requirements-dev.txt

include mk/*.mk
