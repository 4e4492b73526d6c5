PYTHON ?= python3
BIN := .venv/bin
INSTALL_DEV ?= $(BIN)/python -m pip install --no-compile
# Packages are installed without bytecode, so each process would compile them afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs examples benchmark

demo: .venv/.lrframe
	$(BIN)/lrframe solve kazarlis10

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/sphinx-build --fail-on-warning --quiet --fresh-env $(DOCS_ARGS) docs docs/_build/html

examples: .venv/.dev
	$(BIN)/python docs/write_columns.py
	$(BIN)/python docs/run_examples.py

benchmark: .venv/.dev
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.lrframe: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[parquet,plot]"
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(INSTALL_DEV) --quiet --editable ".[dev]"
	touch $@ .venv/.lrframe
