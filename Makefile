PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: example test test-oldest test-installs lint test-tools

example: $(VENV)/.installed
	$(BIN)/geosolar example -o out --overwrite

# Each test process gets one BLAS thread, or they fight over the cores.
test: test-tools
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 8 --dist loadfile

test-oldest: test-tools
	UV=$(abspath $(BIN)/uv) bash .ci/oldest

test-installs: test-tools
	UV=$(abspath $(BIN)/uv) bash .ci/installs

lint: test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-tools: $(VENV)/.test-tools

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.test-tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@ $(VENV)/.installed
