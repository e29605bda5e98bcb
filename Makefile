PYTHON ?= python3
BIN := .venv/bin
# These tests compile the oracle. Run alone, they save each test process from doing so again.
FIRST := tests/oracle/test_cases.py

.PHONY: examples demo test docs lint test-first test-minimum install

demo: install
	$(BIN)/smkp compare table1 --model het1,het2 --policy oracle,random,greedy,rounding,rl-pairwise --jobs 2
	$(BIN)/smkp compare stages-k8 --first 10 --policy best-known,random,myopic --jobs 2

test: install
	$(MAKE) --no-print-directory -j 2 test-first lint docs
	$(BIN)/pytest -n 2 --dist loadfile $(addprefix --ignore=,$(FIRST))

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

docs: install
	rm -rf build/pages build/site && mkdir -p build && cp -R docs build/pages
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site build/pages build/site
	@echo "The manual is at build/site/index.html"

# The tests again, in an environment with the oldest versions that pyproject.toml allows.
test-minimum:
	$(PYTHON) -m venv build/minimum
	$(PYTHON) tests/minimum_versions.py > build/minimum/constraints.txt
	build/minimum/bin/pip install --quiet -c build/minimum/constraints.txt -e ".[rl,cluster,dev]"
	build/minimum/bin/pytest -n 2 --dist loadfile

# The examples for other RL libraries, in an environment of their own.
LIBRARIES ?= build/libraries
examples:
	$(PYTHON) -m venv $(LIBRARIES)
	$(LIBRARIES)/bin/pip install --quiet -c constraints.txt -r examples/libraries/requirements.txt -e .
	set -e; for name in cleanrl_ppo tianshou_dqn torchrl_ppo minari_cloning; do \
		$(LIBRARIES)/bin/python examples/libraries/$$name.py; done

test-first: install
	$(BIN)/pytest -q $(FIRST)

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[rl,cluster,dev,docs]"
	touch $@
