# Every target sets up what it needs in .venv. To choose the interpreter: make test PYTHON=python3.12
PYTHON ?= python3
VENV := .venv
WORKERS ?= $(shell $(BIN)/python -c 'import os; \
	print(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count())')

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST = $(BIN)/python -m pytest --numprocesses $(WORKERS) --dist worksteal

# Named after the Python version, so that choosing another one rebuilds the environment.
CREATED := $(VENV)/.python-$(shell $(PYTHON) -c 'import platform; print(platform.python_version())')
RUNTIME := $(VENV)/.runtime-installed
TOOLS := $(VENV)/.tools-installed
TYPES := $(VENV)/numpy-for-mypy

.PHONY: demo test lint test-exhaustive test-lowest benchmark docs pictures
.NOTPARALLEL:

demo: $(RUNTIME)
	$(BIN)/psjax fit glass_fibre --model WGP
	$(BIN)/psjax reproduce WGP

test: lint
	$(PYTEST)

lint: $(TOOLS) $(TYPES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=$(TYPES) $(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test-exhaustive: $(TOOLS)
	$(PYTEST) -m exhaustive

# Old releases have no wheels for new Pythons, so choose the oldest: make test-lowest PYTHON=python3.11
test-lowest:
	$(MAKE) VENV=.venv-lowest .venv-lowest/.lowest-installed
	.venv-lowest/bin/python -m pytest -m exhaustive tests/cli/test_every_command.py

docs: $(RUNTIME)
	$(INSTALL) --editable '.[docs]'
	$(BIN)/mkdocs build --strict

pictures: $(TOOLS)
	$(BIN)/python docs/pictures.py

benchmark: $(RUNTIME)
	$(INSTALL) --editable '.[benchmark]'
	$(BIN)/python -m benchmarks

# Debian's Python cannot put pip in a new environment without an extra package; its own pip can.
$(CREATED):
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or \
	sys.exit("psjax needs Python 3.11 or later. Choose one as in: make PYTHON=python3.11")'
	$(PYTHON) -m venv --clear --without-pip $(VENV)
	$(BIN)/python -m ensurepip >/dev/null 2>&1 || $(PYTHON) -m pip --python $(BIN)/python install --quiet pip
	@touch $@

$(RUNTIME): pyproject.toml $(CREATED)
	$(INSTALL) --editable .
	@touch $@

$(TOOLS): pyproject.toml $(CREATED)
	$(INSTALL) --editable '.[test]'
	@touch $@ $(RUNTIME)

# With NumPy 2.6's annotations, mypy spends many minutes on nested calls. The tests use the newest.
$(TYPES): $(CREATED)
	$(INSTALL) --target $@ 'numpy<2.6'

$(VENV)/.lowest-installed: pyproject.toml tests/lowest_versions.py $(CREATED)
	$(BIN)/python tests/lowest_versions.py > $(VENV)/lowest.txt
	$(INSTALL) --prefer-binary --constraint $(VENV)/lowest.txt --editable '.[arviz,cluster]' \
		openpyxl pytest pytest-xdist
	@touch $@
