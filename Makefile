PYTHON ?= python3
BIN := .venv/bin
KERNEL := $(wildcard protocols/engine/kernel/*.[ch])
LOWEST := .venv/lowest
NEWEST := .venv/newest
NEWEST_PYTHON ?= python3.15

# Prints a Python's version, if agentnet runs on it.
VERSION := -c 'import sys; sys.version_info < (3, 11) or sys.stdout.write("%d.%d" % sys.version_info[:2])'
# .venv is made afresh if it is broken or too old, or if PYTHON is given and is another version.
FOUND := $(and $(wildcard $(BIN)/pip),$(shell $(BIN)/python $(VERSION) 2>/dev/null))
WANTED := $(if $(filter file,$(origin PYTHON)),$(FOUND),$(shell $(PYTHON) $(VERSION) 2>/dev/null))
NEW_VENV := $(if $(filter $(FOUND),$(WANTED)),,new-venv)

.PHONY: run demo test test-slow test-lowest test-newest test-deploy test-long lint docs bench clean new-venv

run: .venv/.installed
	$(BIN)/agentnet solve examples/launch.yaml --private

demo: .venv/.installed
	$(BIN)/agentnet demo

# One worker more than two cores, since many tests wait on other processes.
test: .venv/.installed-dev
	$(BIN)/pytest -q -n 3 --dist worksteal

test-slow: .venv/.installed-dev
	$(BIN)/pytest -q -n 3 --dist worksteal -m slow

# A quick share of the tests, which uses every dependency, on the lowest versions that pyproject.toml allows.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -q -n 3 --dist worksteal $(addprefix tests/,sweeps cli examples formats modelling solvers web wire)
	$(LOWEST)/bin/pytest -q -m slow tests/sweeps/test_dask.py

# Much the same share on the newest Python, for which OR-Tools has no wheel.
test-newest: .venv/.installed
	$(NEWEST_PYTHON) -m venv --clear $(NEWEST)
	$(NEWEST)/bin/pip install -q '.[dev]'
	$(NEWEST)/bin/pytest -q -n 3 --dist worksteal $(addprefix tests/,cli examples modelling solvers web wire test_platforms.py)

test-deploy: .venv/.installed-dev
	$(BIN)/pytest -q -m deploy tests/deploy

# The sweeps of which `make test` runs a quick share. They take hours on two cores.
test-long: .venv/.installed-dev
	AGENTNET_TEST_SEEDS=2000 $(BIN)/pytest -q -n auto -m 'not deploy'
	$(BIN)/agentnet chaos --runs 20000
	$(BIN)/agentnet chaos --runs 200 --real

lint: .venv/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

docs: .venv/.installed-dev
	$(BIN)/mkdocs build --strict

# Reads the public instances from ../shared, or from AGENTNET_SHARED.
bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build site *.egg-info protocols/engine/kernel/*.so

new-venv:
	@test -n "$$($(PYTHON) $(VERSION))" || { \
	  echo "agentnet needs Python 3.11 or later, and $(PYTHON) is not one. Name one, as in: make PYTHON=python3.11" >&2; \
	  exit 1; }
	$(PYTHON) -m venv --clear .venv

.venv/.installed: pyproject.toml $(KERNEL) $(NEW_VENV)
	$(BIN)/pip install -q -e .
	touch $@

.venv/.installed-%: pyproject.toml $(KERNEL) $(NEW_VENV)
	$(BIN)/pip install -q -e '.[$*]'
	touch $@ .venv/.installed

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py $(KERNEL) $(NEW_VENV)
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install -q -c $(LOWEST)/constraints.txt -e '.[dev]'
	touch $@
