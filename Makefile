# Each target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench screenshots setup

demo: .venv/.has-product
	@sh .ci/qt-libraries $$($(BIN)/python -m rtmotion.cli.display) || true
	$(BIN)/rtmotion demo $(ARGS)

# A third worker fills the time that the others spend waiting on daemons.
test: .venv/.has-test
	@sh .ci/qt-libraries libegl1 libgl1 libxkbcommon0 libdbus-1-3 libfontconfig1 fonts-dejavu-core || true
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.has-test .venv/.has-bench
	$(BIN)/python -m tests.benchmarks $(ARGS)

screenshots: .venv/.has-test
	$(BIN)/python -m tests.screenshots $(ARGS)

# All that `test` and `lint` need, in one quicker step.
setup: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	@touch .venv/.has-product .venv/.has-test .venv/.has-lint

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rtmotion needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.has-product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q rtmotion gui sim
	@touch $@

.venv/.has-%: .venv/.has-product
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
