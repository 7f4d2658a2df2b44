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

# The oldest Python that pyproject.toml allows, and a program that fails on an older one.
OLDEST := $(shell sed -n 's/^requires-python = ">=\(.*\)"/\1/p' pyproject.toml)
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < tuple(map(int, "$(OLDEST)".split("."))))'

.PHONY: bench test lint docs benchmarks python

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
	$(BIN)/mkdocs build --strict

# To compare with an earlier release: make benchmarks RELEASE=path/to/its/checkout
benchmarks: .venv/dev
	$(BIN)/python benchmarks/first_runs.py $(RELEASE)
	$(BIN)/python benchmarks/suite.py $(RELEASE)
	$(BIN)/python benchmarks/live.py $(RELEASE)
	for name in environment jax_speed costs agents_speed planner_speed priors fast_paths sharing long_runs training tables grid; do \
		$(BIN)/python benchmarks/$$name.py || exit 1; \
	done

# Makes .venv if need be. With an old Python, pip would report only conflicting dependencies.
# A .venv whose making fails loses its python, so that the next run starts again.
python:
	@if [ -e $(BIN)/python ]; then \
		$(BIN)/python $(NEW_ENOUGH) || { \
			echo "This package needs Python $(OLDEST) or later, but .venv has $$($(BIN)/python --version 2>&1)."; \
			echo "Delete the folder .venv, and run make again."; \
			exit 1; } >&2; \
	else \
		$(PYTHON) $(NEW_ENOUGH) 2>/dev/null || { \
			echo "This package needs Python $(OLDEST) or later, but $(PYTHON) is $$($(PYTHON) --version 2>/dev/null || echo missing)."; \
			echo "Install a newer one, and name it: make $(MAKECMDGOALS) PYTHON=python$(OLDEST)"; \
			exit 1; } >&2; \
		$(PYTHON) -m venv .venv || { rm -f $(BIN)/python; exit 1; }; \
	fi

# Each lower bound in pyproject.toml, as an exact version.
build/lowest.txt: pyproject.toml
	mkdir -p build
	grep -oE '[a-z0-9-]+>=[0-9.]+' $< | sed 's/>=/==/' > $@

.venv/base: pyproject.toml $(CONSTRAINTS) | python
	$(INSTALL) .
	touch $@

.venv/docs: pyproject.toml $(CONSTRAINTS) | python
	$(INSTALL) ".[docs]"
	touch $@

# pip would compile every file of every library, and the tests import only a part of them.
.venv/dev: pyproject.toml $(CONSTRAINTS) | python
	$(INSTALL) ".[dev]" --no-compile
	touch $@ .venv/base .venv/docs
