PYTHON ?= python3
TESTS ?= tests/cli tests/config tests/readers tests/storage tests/stored tests/reporting/test_report.py
BIN := .venv/bin

.PHONY: demo test test-lowest lint docs

demo: .venv/.installed
	$(BIN)/qpub demo

test: .venv/.installed-dev
	$(BIN)/pytest -n 2

# The oldest versions that pyproject.toml allows. Their own deprecations are not errors.
test-lowest:
	$(PYTHON) -m venv --clear .venv/lowest
	sed -nE 's/^    "([a-z0-9-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > .venv/lowest/floors.txt
	.venv/lowest/bin/pip install --quiet --constraint .venv/lowest/floors.txt --editable '.[cluster]' \
		hypothesis pytest pytest-timeout pytest-xdist
	.venv/lowest/bin/pytest -n 2 -W default $(TESTS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed
	$(BIN)/python -m qpub_jax.config.reference

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
