PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
TOOLS := .venv/.tools

# pip would compile every module on one core, the libraries' own tests included. Some files are for newer Pythons.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
COMPILE := $(BIN)/python -m compileall -qq -j 0 -x '/tests?/' .venv/lib || true

.PHONY: setup tables test

setup: $(TOOLS)

tables: $(INSTALLED)
	$(BIN)/python -m bench_core run --methods all --noise 0,5,10,20,30 $(ARGS)

test: $(TOOLS)
	$(BIN)/python -m tox run

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# torch goes first and alone, so that its tested version is in place before anything else asks for it.
$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) "$$(grep '^torch==' constraints.txt)"
	$(INSTALL) --editable .
	$(COMPILE)
	touch $@

$(TOOLS): $(INSTALLED)
	$(INSTALL) --editable '.[dev]'
	$(COMPILE)
	touch $@
