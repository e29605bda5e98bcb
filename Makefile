PYTHON ?= python3
BIN := .venv/bin
# These tests compile the oracle. Run alone, they save each test process from doing so again.
FIRST := tests/oracle/test_cases.py

.PHONY: demo test lint test-first install

demo: install
	$(BIN)/smkp compare table1 --model het1,het2 --policy oracle,random,greedy,rounding,rl --jobs 2

test: install
	$(MAKE) --no-print-directory -j 2 lint test-first
	$(BIN)/pytest -n 2 --dist loadfile $(addprefix --ignore=,$(FIRST))

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

test-first: install
	$(BIN)/pytest -q $(FIRST)

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[rl,cluster,dev]"
	touch $@
