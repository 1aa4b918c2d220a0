PYTHON ?= python3
BIN := .venv/bin
NB ?= nbs

.PHONY: demo test test-slow docs lab export outputs studies bench

demo: .venv/library  ## Analyse the colon cancer trial and write report.html
	$(BIN)/survnb report --example colon -o report.html

test: .venv/dev  ## Lint, types, every notebook, tests/, and the export check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

test-slow: .venv/dev  ## The long simulations of size, power and coverage
	$(BIN)/pytest -m slow

docs: .venv/docs  ## Build the book as a site in _docs/, from the stored outputs
	$(BIN)/python -m book

lab: .venv/dev  ## Open the book in JupyterLab
	JUPYTER_CONFIG_PATH=book/jupyter $(BIN)/jupyter lab --allow-root

export: .venv/dev  ## Write survnb/ from the notebooks
	$(BIN)/ruff format nbs
	$(BIN)/nbdev-export

outputs: export  ## Rerun NB (default: all), slow cells included, and store the outputs
	set -e; for notebook in $$(find $(NB) -name '*.ipynb' -not -path '*/.*' | sort); do \
		TQDM_DISABLE=1 $(BIN)/nbdev-test $$notebook --flags slow --save --cell-timeout 0 --n-workers 0; done
	$(BIN)/nbdev-clean

studies: .venv/library  ## Rerun the papers' studies. ARGS=--paper-runs makes as many runs as they did
	$(BIN)/survnb studies --output survnb/data/studies $(ARGS)
	rm -rf .checkpoints

bench: .venv/peers/ready  ## Run every benchmark beside its peer, and write docs/benchmarks.md
	.venv/peers/bin/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "survnb needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/library: pyproject.toml settings.ini | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/dev: pyproject.toml settings.ini | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/library .venv/docs

.venv/docs: pyproject.toml settings.ini | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	touch $@ .venv/library

# The peers hold some packages back, so they get an environment of their own.
.venv/peers/ready: pyproject.toml settings.ini | $(BIN)/python
	$(BIN)/python -m venv .venv/peers
	.venv/peers/bin/python -m pip install --quiet -e ".[bench]"
	touch $@
