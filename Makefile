# Each target sets up what it needs. `make test PYTHON=python3.13 VENV=.venv313` picks another Python.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The compatible editable mode puts the source on the path, so a user's own reports/ folder cannot hide ours.
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=compat --editable

.PHONY: demo test lint docs bench mutation

demo: $(VENV)/core.installed
	$(BIN)/backtest run --strategy wcvar-partial

test: $(VENV)/dev.installed
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 -q

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/docs.installed
	$(BIN)/mkdocs build --strict

bench: $(VENV)/bench.installed
	$(BIN)/python -m benchmarks.speed

# Changes the valuation, the exits and the forecast in one small way at a time, and lists what no test notices.
mutation: $(VENV)/mutation.installed
	$(BIN)/mutmut run
	$(BIN)/mutmut results

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/core.installed: setup.cfg | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/%.installed: setup.cfg | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
