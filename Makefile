PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint lab install

demo: .venv/installed
	HTR_OFFLINE=1 $(BIN)/python recipes/demo.py

test: lint
	HTR_OFFLINE=1 $(BIN)/pytest -n 2 --dist worksteal

test-slow: .venv/installed-dev
	HTR_OFFLINE=1 $(BIN)/pytest -m slow -rP

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: .venv/installed
	$(BIN)/jupyter lab notebooks/00_start_here.ipynb $(if $(filter 0,$(shell id -u)),--allow-root)

install: .venv/installed

.venv/installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 13) or sys.exit("htrlib needs Python 3.11 to 3.13. Try: make PYTHON=python3.13")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --editable .
	$(BIN)/python -c 'import htrlib'
	touch $@

.venv/installed-dev: .venv/installed requirements-dev.txt
	$(BIN)/pip install --requirement requirements-dev.txt
	touch $@
