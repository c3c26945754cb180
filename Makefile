PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := core adapters algorithms bench cli

export AWS_EC2_METADATA_DISABLED := true
# Without bytecode, each process that a test starts would compile the SDKs again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench docs .typing

demo: $(VENV)/.installed
	$(BIN)/ketwise demo

test: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto

lint: $(VENV)/.installed-dev .typing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet pennylane-lightning
	$(BIN)/python benchmarks/speed/compare.py; status=$$?; \
	$(BIN)/python benchmarks/speed/scaling.py && exit $$status

docs: $(VENV)/.installed-docs .typing
	$(BIN)/mkdocs build

# The packages under their import names, for the tools that read the source.
.typing:
	mkdir -p .typing/ketwise
	for package in $(PACKAGES); do ln -sfn ../../$$package .typing/ketwise/$$package; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[all,dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[docs]"
	touch $@ $(VENV)/.installed
