# Every target sets up what it needs, in $(VENV), with the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
export SKPOPCORN_TEST_DATA ?= $(abspath ../shared/data)

.PHONY: demo test lint docs paper paper-quick check-install

demo: $(VENV)/.core
	$(BIN)/python examples/demo.py

test: $(VENV)/.all
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal

lint: $(VENV)/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.all
	$(BIN)/sphinx-build --fail-on-warning --keep-going --quiet docs docs/_build

paper: $(VENV)/.core
	$(BIN)/python -m skpopcorn.paper

paper-quick: $(VENV)/.core
	$(BIN)/python -m skpopcorn.paper --quick

check-install: $(VENV)/.all
	bash .ci/check-install $(BIN)/python

$(VENV)/.core: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) torch
	$(INSTALL) --editable .
	touch $@

$(VENV)/.all: $(VENV)/.core
	$(INSTALL) --editable '.[gw,dask,test,docs]' build mypy ruff
	touch $@
