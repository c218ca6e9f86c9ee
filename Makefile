PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lab docs lint export check-export

demo: $(VENV)/.base  ## Fit the bundled cosmesis data, print the summary and save the survival plot
	$(BIN)/python tools/demo.py

test: $(VENV)/.dev  ## Run every notebook and everything in tests/
	$(BIN)/pytest -n 2 --dist worksteal

lab: $(VENV)/.lab  ## Open the tutorials in JupyterLab
	$(BIN)/jupyter lab nbs/tutorials

docs: $(VENV)/.docs  ## Build the site into _docs/; a broken link fails it
	$(BIN)/python tools/build_docs.py

lint: $(VENV)/.dev  ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

export: $(VENV)/.dev  ## Write probit_ic/ from the notebooks
	$(BIN)/nbdev_export

check-export: $(VENV)/.dev  ## Fail if probit_ic/ is not what the notebooks export
	$(BIN)/python tools/check_export.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/.base

.venv-peers: benchmarks/peers.txt  ## The environment of the software that the benchmarks compare with
	$(PYTHON) -m venv $@
	$@/bin/python -m pip install --quiet --requirement $<
	touch $@
