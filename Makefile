PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint browser crosscheck bench studies wheel-check floors windows clean

run: .venv/.run
	$(BIN)/simcbm run crack-high-variance

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

browser:
	bash scripts/browser.sh

crosscheck: .venv/.dev browser
	$(BIN)/python scripts/crosscheck.py
	$(BIN)/python scripts/calibration.py
	$(BIN)/python scripts/decision_study.py
	$(BIN)/python scripts/bound_study.py
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

bench: .venv/.run
	PYTHONPATH=scripts $(BIN)/python -m bench $(TOPICS)

studies: study-crack study-two-stage study-quality study-repair study-fleet study-own-values

study-%: .venv/.run
	$(BIN)/python scripts/study_$(subst -,_,$*).py

wheel-check:
	PYTHON=$(PYTHON) bash scripts/wheel_check.sh

floors:
	$(PYTHON) -m venv .venv/floors
	$(PYTHON) scripts/floors.py > .venv/floors/constraints.txt
	.venv/floors/bin/python -m pip install -q -c .venv/floors/constraints.txt -e '.[dev]'
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/floors/cache .venv/floors/bin/pytest -q -n 2 --dist worksteal

windows:
	bash scripts/windows.sh -m pytest -q -p no:cacheprovider
	bash scripts/windows.sh scripts/walk_through.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "simcbm needs Python 3.11 or newer. Name one, as in: make run PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	@echo "Installing simcbm into .venv (about a minute, once)"
	$(BIN)/python -m pip install -q --disable-pip-version-check -e .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	@echo "Installing simcbm and its test tools into .venv (about a minute, once)"
	$(BIN)/python -m pip install -q --disable-pip-version-check -e '.[dev]'
	@touch $@ .venv/.run

clean:
	rm -rf .venv build dist
