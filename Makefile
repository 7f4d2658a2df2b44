PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: bench test lint benchmarks

# For example: make bench ARGS="counts.csv --horizon 500"
bench: .venv/base
	$(BIN)/discovery bench $(ARGS)

# The tests start many processes, and each would compile the source where Python writes no bytecode.
test: .venv/dev
	$(BIN)/python -m compileall -q agents discovery_env
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

# To compare with an earlier release: make benchmarks RELEASE=path/to/its/checkout
benchmarks: .venv/dev
	$(BIN)/python benchmarks/first_runs.py $(RELEASE)
	$(BIN)/python benchmarks/suite.py $(RELEASE)
	$(BIN)/python benchmarks/live.py $(RELEASE)
	for name in environment costs agents_speed sharing long_runs training tables grid; do \
		$(BIN)/python benchmarks/$$name.py || exit 1; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@ .venv/base
