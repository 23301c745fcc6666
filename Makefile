# Every target sets up what it needs in .venv. Only Python 3.11 or later and make are required.
# On Windows, run make in Git Bash. That has not been tried.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
PIP := $(BIN)/pip.exe
export PYTHONUTF8 := 1
else
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip
endif
SEPARATOR := $(if $(findstring ;,$(PATH)),;,:)
export PATH := $(CURDIR)/$(BIN)$(SEPARATOR)$(PATH)

.PHONY: help demo test features floors install-check lab export export-check lint format notebooks docs-check docs site-check quarto benchmark results
.NOTPARALLEL:

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-14s %s\n", $$1, $$2}'

demo: .venv/has-library ## Fit a simulated example, and write its results to demo-results
	$(BIN)/gapmcdm demo --out demo-results --overwrite

test: .venv/has-tools ## Run the notebooks and pytest
	$(BIN)/python scripts/run_tests.py

features: .venv/has-tools ## Cross every kind of model with every feature
	$(BIN)/python -m pytest -q tests/test_features.py

floors: $(PIP) ## Run pytest with the oldest dependencies that settings.ini allows
	$(BIN)/python scripts/check_floors.py

install-check: .venv/has-tools ## Install from a wheel and from git, and run the demo
	$(BIN)/python scripts/check_install.py

lab: .venv/has-tools ## Open the notebooks in JupyterLab
	MATPLOTLIBRC="$(CURDIR)/nbs/matplotlibrc" $(BIN)/jupyter lab nbs

export: .venv/has-tools ## Write the library and the site's sidebar from the notebooks
	$(BIN)/python scripts/export.py

export-check: .venv/has-tools ## Check that the library is the export of the notebooks
	$(BIN)/python scripts/export.py --check

lint: .venv/has-tools ## Check style, types, and the layers of the packages
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python scripts/check_layers.py

format: .venv/has-tools ## Sort imports and format the code, then export
	$(BIN)/ruff check --select I --fix nbs tests scripts benchmarks setup.py
	$(BIN)/ruff format
	$(BIN)/python scripts/export.py

notebooks: .venv/has-tools ## Refresh stored outputs: of all notebooks, or of NB="02_sieve library/engine/"
	$(BIN)/python scripts/refresh_notebooks.py $(NB)

docs-check: .venv/has-tools ## Check the links, and run nbdev's processing for Quarto
	$(BIN)/python scripts/check_docs.py

docs: .venv/has-docs ## Build the site into _site/html, from the stored outputs
	$(BIN)/python scripts/build_site.py

site-check: docs .venv/has-tools ## Build the site, and try it in Chromium
	$(BIN)/python scripts/check_site.py

quarto: docs-check ## Render nbdev's own site into _proc/_docs; needs Quarto
	quarto render _proc

benchmark: .venv/has-bench ## Measure speed and accuracy
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/classical.py
	$(BIN)/python benchmarks/logs.py
	$(BIN)/python benchmarks/studies.py defaults_confirmatory defaults_exploratory

results: .venv/has-bench ## Run every study and benchmark, and rewrite nbs/results; takes hours
	set -e; for script in $(sort $(wildcard benchmarks/*.py)); do echo $$script; $(BIN)/python $$script; done

$(PIP):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gapmcdm needs Python 3.11 or later. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/has-tools: EXTRAS = [dev,spss,dask]
.venv/has-docs: EXTRAS = [docs]
.venv/has-bench: EXTRAS = [bench,parquet]
.venv/has-library .venv/has-tools .venv/has-docs .venv/has-bench: settings.ini setup.py | $(PIP)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.$(EXTRAS)'
	@touch $@
