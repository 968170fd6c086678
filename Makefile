# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint proofs wheel-check lowest-check

demo: .venv/has-base
	$(BIN)/certgen prove proofs/example-6.toml --out out
	$(BIN)/certgen verify out/example-6.proof.json

test: .venv/has-test
	$(BIN)/pytest -n auto -m "not slow"

test-slow: .venv/has-test
	$(BIN)/pytest -n auto -m slow

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

proofs: .venv/has-base
	$(BIN)/python proofs/rebuild.py

wheel-check: .venv/has-dev
	bash .ci/wheel-check $(BIN)/python

lowest-check:
	bash .ci/lowest-check $(PYTHON)

.venv/has-base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/has-test .venv/has-dev: .venv/has-%: .venv/has-base
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
