PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint crosscheck bench studies wheel-check clean

run: .venv/.run
	$(BIN)/simcbm run crack-high-variance

test: .venv/.dev
	$(BIN)/pytest -q -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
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
