PYTHON ?= python3
BRANCH ?= main
VERSION ?= $(BRANCH)
GRADES ?= grades-$(NOTEBOOK).csv
COLAB_PYTHON ?= python3.13
PREINSTALLED ?= teaching/colab-preinstalled.txt
CONSTRAINTS ?= constraints.txt
PINNED := $(if $(CONSTRAINTS),--constraint $(CONSTRAINTS))
BIN := .venv/bin

.PHONY: demo test test-slow lint lab install site slides tour url student-edition grade score-models colab-twin

demo: .venv/installed
	HTR_OFFLINE=1 $(BIN)/python recipes/demo.py

# Two tests run at once, so a library's own threads would only take turns with the other's.
test: lint
	HTR_OFFLINE=1 OPENBLAS_NUM_THREADS=1 OPENCV_FOR_THREADS_NUM=1 TF_NUM_INTRAOP_THREADS=1 \
		$(BIN)/pytest -n 2 --dist worksteal

test-slow: .venv/installed-dev
	HTR_OFFLINE=1 $(BIN)/pytest -m slow -rP

lint: .venv/installed-dev node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npx biome check
	npx tsc

lab: .venv/installed
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/notebooks/00_start_here.ipynb \
		$(if $(filter 0,$(shell id -u)),--allow-root)

install: .venv/installed

# These three run the notebooks first, unless build/executed has them from the same code.
site: .venv/installed-dev node_modules/installed
	$(BIN)/python teaching/make_site.py build $(DATA) --url '$(URL)' --version '$(VERSION)'

slides: .venv/installed-dev node_modules/installed
	$(BIN)/python teaching/make_slides.py build $(DATA)

tour: .venv/installed
	$(BIN)/python teaching/tour.py build docs/tour

url: .venv/installed
	$(BIN)/python teaching/set_url.py '$(URL)' '$(VERSION)'

student-edition:
	$(PYTHON) teaching/student_edition.py build/htr-course.zip

grade: .venv/installed-dev
	$(BIN)/python teaching/grade.py '$(NOTEBOOK)' '$(SUBMISSIONS)' '$(GRADES)' $(SECONDS_EACH) \
		$(if $(SEED),--seed $(SEED))

score-models: .venv/installed
	@$(BIN)/python teaching/score_models.py '$(MODELS)' '$(DATA)' $(SPLIT) \
		$(if $(SECONDS_EACH),--seconds $(SECONDS_EACH)) $(if $(GIGABYTES),--gigabytes $(GIGABYTES))

colab-twin: .venv/installed
	rm -rf build/colab-twin
	HTR_OFFLINE=1 HTR_SIZE=$${HTR_SIZE:-smoke} $(BIN)/python teaching/colab_twin.py \
		'$(COLAB_PYTHON)' '$(PREINSTALLED)' build/colab-twin

.venv/installed: pyproject.toml requirements.txt $(CONSTRAINTS)
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 13) or sys.exit("htrlib needs Python 3.11 to 3.13. Try: make PYTHON=python3.13")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install $(PINNED) --editable .
	$(BIN)/python -c 'import htrlib'
	$(BIN)/python -m compileall -q htrlib
	touch $@

.venv/installed-dev: .venv/installed requirements-dev.txt
	$(BIN)/pip install $(PINNED) --requirement requirements-dev.txt
	touch $@

# The JavaScript's checkers, the libraries of the site and the slides, and the app's runtime.
node_modules/installed: package.json htrlib/web/static_app.py | .venv/installed
	@command -v npm >/dev/null || { echo "This needs npm. Install Node.js: nodejs.org."; exit 1; }
	npm install --no-package-lock --no-audit --no-fund
	HTR_OFFLINE= $(BIN)/python -c 'from htrlib.web.static_app import fetch_runtime; fetch_runtime()'
	touch $@
