PYTHON ?= python3
BIN := .venv/bin

# The versions of the libraries in a new .venv: pinned, lowest or newest.
VERSIONS ?= pinned
CONSTRAINTS_pinned := constraints.txt
CONSTRAINTS_lowest := build/lowest.txt
CONSTRAINTS := $(CONSTRAINTS_$(VERSIONS))
INSTALL := $(BIN)/python -m pip install --quiet $(CONSTRAINTS:%=--constraint %) --editable

# The tests to run, by their marks.
TESTS ?= not slow

.PHONY: bench test lint docs benchmarks

# For example: make bench ARGS="counts.csv --horizon 500"
bench: .venv/base
	$(BIN)/discovery bench $(ARGS)

# The tests start many processes, and each would compile the source where Python writes no bytecode.
test: .venv/dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "$(TESTS)" $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

docs: .venv/docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# To compare with an earlier release: make benchmarks RELEASE=path/to/its/checkout
benchmarks: .venv/dev
	$(BIN)/python benchmarks/first_runs.py $(RELEASE)
	$(BIN)/python benchmarks/suite.py $(RELEASE)
	$(BIN)/python benchmarks/live.py $(RELEASE)
	for name in environment jax_speed costs agents_speed priors fast_paths sharing long_runs training tables grid; do \
		$(BIN)/python benchmarks/$$name.py || exit 1; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Each lower bound in pyproject.toml, as an exact version.
build/lowest.txt: pyproject.toml
	mkdir -p build
	grep -oE '[a-z0-9-]+>=[0-9.]+' $< | sed 's/>=/==/' > $@

.venv/base: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/docs: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) ".[docs]"
	touch $@

# pip would compile every file of every library, and the tests import only a part of them.
.venv/dev: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) ".[dev]" --no-compile
	touch $@ .venv/base .venv/docs
