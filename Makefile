PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: tables test lint notebooks

tables: $(VENV)/.package
	$(BIN)/symdesign reproduce

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Refresh the output that is committed with the notebooks.
notebooks: $(VENV)/.dev
	$(BIN)/python -c 'import sys, nbclient, nbformat as nb; \
		[nb.write(nbclient.execute(nb.read(x, 4), "notebooks", record_timing=False), x) for x in sys.argv[1:]]' \
		notebooks/*.ipynb

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.package
