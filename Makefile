PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint pins.txt

# `make asl` puts pynumero_ASL here, where Pyomo then finds it.
ASL_DIR := $(abspath $(VENV))/pyomo
ifneq ($(wildcard $(ASL_DIR)/lib),)
export PYOMO_CONFIG_DIR := $(ASL_DIR)
endif

.PHONY: run test test-slow lint bench docs asl pins

run: $(VENV)/.runtime
	$(BIN)/simplex-pyomo reproduce $(ARGS)

test: $(VENV)/.development
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --quiet $(ARGS)

test-slow: $(VENV)/.development
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --quiet -m slow $(ARGS)

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.development
	$(BIN)/python -m tests.benchmarks $(ARGS)

# Needs Chromium.
docs: $(VENV)/.development
	$(BIN)/python docs/settings_page.py > docs/settings.md
	$(BIN)/simplex-pyomo solve models/problem5.py --method min-volume --cut central --plot docs/run.png
	$(BIN)/simplex-pyomo solve models/enclosing_simplex.py --plot docs/enclosure.png
	$(BIN)/simplex-pyomo solve models/first.py --config models/solver.toml --report $(VENV)/run.html
	$(BIN)/python docs/report_picture.py $(VENV)/run.html docs/report.png

# Needs a C++ compiler, cmake and Debian's libamplsolver-dev.
asl: $(VENV)/.development
	PYOMO_CONFIG_DIR=$(ASL_DIR) $(BIN)/python -m pyomo.contrib.pynumero.build \
		-DBUILD_AMPLASL_IF_NEEDED=OFF -DASL_INCLUDE_DIR=/usr/include/ampl-netlib-solvers \
		-DASL_LIBRARY=$$(dpkg -L libamplsolver-dev | grep 'libamplsolver.so$$')

# Needs uv.
pins:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet --output-file pins.txt

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml pins.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.development: pyproject.toml pins.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.runtime
