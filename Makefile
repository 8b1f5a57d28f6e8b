# Every target sets up what it needs, in $(VENV), with the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
export SKPOPCORN_TEST_DATA ?= $(abspath ../shared/data)

# The checks of other versions keep their own environments in $(ENVS).
ENVS ?= build/envs
UV := $(ENVS)/uv/bin/uv
PYCBC := pycbc==2.11.*
PEERS := '$(PYCBC)' 'pygwb==1.5.1' 'ml4gw==0.8.5' 'bilby==2.8.*'
# What the lower bounds themselves depend on is taken from their time. But gwosc's bound is younger,
# and astropy goes online to replace an old table of leap seconds.
AS_THEN := --exclude-newer 2025-01-31 \
	$(foreach name,gwosc astropy-iers-data,--exclude-newer-package $(name)=2099-01-01)
PYTEST_ARGS ?= --numprocesses 2 --dist worksteal

.PHONY: demo test lint docs paper paper-quick check-install test-oldest check-peers check-pycbc

demo: $(VENV)/.core
	$(BIN)/python examples/demo.py

test: $(VENV)/.all
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --quiet $(PYTEST_ARGS)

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

test-oldest: $(ENVS)/oldest/.ready
	OMP_NUM_THREADS=1 $(ENVS)/oldest/bin/python -m pytest --quiet $(PYTEST_ARGS)

check-peers: $(UV)
	bash .ci/check-peers $(UV) $(PYTHON) $(PEERS)

check-pycbc: $(ENVS)/pycbc/.ready
	rm -rf build/lib
	$(ENVS)/pycbc/bin/python -m pip install --quiet '$(PYCBC)' .
	$(ENVS)/pycbc/bin/python -m pip check
	$(ENVS)/pycbc/bin/python .ci/use_installed.py --beside pycbc.filter readme commands

$(VENV)/.core: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) torch
	$(INSTALL) --editable .
	touch $@

$(VENV)/.all: $(VENV)/.core
	$(INSTALL) --editable '.[gw,dask,test,docs]' build mypy ruff
	touch $@

$(UV):
	$(PYTHON) -m venv $(ENVS)/uv
	$(ENVS)/uv/bin/python -m pip install --quiet --constraint constraints.txt uv

$(ENVS)/oldest/.ready: pyproject.toml $(UV)
	test -x $(@D)/bin/python || $(UV) venv --quiet --python $(PYTHON) $(@D)
	$(PYTHON) .ci/lower_bounds.py gw dask test > $(@D)/pins.txt
	$(UV) pip install --quiet --python $(@D) --exact --upgrade --requirements $(@D)/pins.txt $(AS_THEN)
	$(UV) pip install --quiet --python $(@D) --no-deps --editable .
	touch $@

# As a user has it before installing skpopcorn. Only torch is pinned: pycbc chooses the rest.
$(ENVS)/pycbc/.ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet '$(PYCBC)' $$(grep ^torch== constraints.txt)
	touch $@
