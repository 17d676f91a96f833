# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Only the modules that are imported get compiled, and only once.
export PYTHONDONTWRITEBYTECODE =
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --editable

.PHONY: demo test test-quick lint benchmark api notebooks

demo: $(VENV)/.installed
	$(BIN)/aces-cirq simulate willow_105 --coherent --shots 10000000 --out results

# A worker a core, with one BLAS thread each: more threads than cores make small solves far slower.
test: $(VENV)/.installed-dev
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1 \
		$(BIN)/python -m pytest -n logical --maxprocesses 4 --dist worksteal $(ARGS)

test-quick:
	$(MAKE) test ARGS="@tests/quick.txt $(ARGS)"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy aces_cirq

benchmark: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/speed.py $(ARGS)

api: $(VENV)/.installed
	$(BIN)/python docs/make_api.py

notebooks: $(VENV)/.installed-dev
	$(BIN)/python examples/renew.py $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg setup.py pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.installed-dev: setup.cfg setup.py pyproject.toml | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ $(VENV)/.installed
