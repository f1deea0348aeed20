PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-long test-outside test-floors bench lint

demo: .venv/.product
	$(BIN)/marketreg demo $(if $(PORT),--port $(PORT))

test: .venv/.dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -m "not long" $(ARGS)

test-long: .venv/.dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -m long $(ARGS)

# Both, on PostgreSQL 15. What is left out starts databases of its own.
test-outside: .venv/.dev
	$(BIN)/python -m tests.outside --numprocesses 2 --dist loadfile --no-loadscope-reorder \
		--ignore tests/browser --ignore tests/operating/test_machines.py \
		--ignore tests/operating/test_infrastructure.py --ignore tests/operating/test_full_disk.py $(ARGS)

# Not in CI. Run it after changing a floor in pyproject.toml, or on first using something new of a dependency.
test-floors: export MARKETREG_HOME := $(CURDIR)/.venv/home
test-floors: | $(BIN)/python
	$(BIN)/python -m tests.floors --numprocesses 2 --dist loadfile --no-loadscope-reorder $(or $(ARGS),-m "not long")

bench: .venv/.product
	$(BIN)/python -m benchmarks $(ARGS)

# These load the settings, which would otherwise put a secret key and a database in the user's own data folder.
lint: export MARKETREG_HOME := $(CURDIR)/.venv/home
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/marketreg makemigrations --check --dry-run

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/.product
