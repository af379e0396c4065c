PYTHON ?= python3
# The package index that torch alone comes from. Unset, it is pip's own, whose torch for Linux brings CUDA.
TORCH_INDEX ?=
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
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) \
		and "Python 3.11 to 3.14 is needed, as in: make PYTHON=python3.11")'
	@$(PYTHON) -c 'import platform, sys; here = platform.system() + " " + platform.machine(); \
		sys.exit(here not in ("Linux x86_64", "Linux aarch64", "Darwin arm64") \
		and "Linux on x86-64 or ARM64, or macOS on ARM64, is needed; this Python is for " + here)'
	$(PYTHON) -m venv .venv

# torch goes first and alone, so that its tested version is in place before anything else asks for it. What it needs
# comes with the rest, from pip's own index: torch's may lack the tested versions.
$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --no-deps $(if $(TORCH_INDEX),--index-url '$(TORCH_INDEX)') "$$(grep '^torch==' constraints.txt)"
	$(INSTALL) --editable .
	$(COMPILE)
	touch $@

$(TOOLS): $(INSTALLED)
	$(INSTALL) --editable '.[dev]'
	$(COMPILE)
	touch $@
