PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

.PHONY: run test test-slow lint bench constraints

run: .venv/installed ## Serve; pass flags as ARGS="--demo --port 9000"
	$(BIN)/traffictwin serve $(ARGS)

test: .venv/installed-dev
	$(PYTEST) -m 'not slow' $(ARGS)

test-slow: .venv/installed-dev ## Faults, Redis Cluster, upgrades, the commands, the browser, real senders and schemathesis
	$(PYTEST) -m slow $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench ## Measure speed; choose with ARGS="draw mmpp --trace FILE"
	@$(BIN)/python -m benchmarks.speed $(ARGS)

constraints: ## Pin the newest versions that pyproject.toml allows
	folder=$$(mktemp -d) && $(PYTHON) -m venv $$folder && $$folder/bin/pip install --quiet '.[dev]' && \
	$$folder/bin/pip list --format=freeze --exclude traffictwin --exclude pip --exclude setuptools > constraints.txt; \
	rm -rf $$folder

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "traffictwin needs Python 3.11+; set PYTHON=")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[dev]'
	touch $@ .venv/installed

# line-solver asks for an older websockets than uvicorn allows. Its fit needs only what the extra brings.
.venv/installed-bench: .venv/installed-dev
	$(PIP) --editable '.[bench]'
	$(PIP) --no-deps line-solver==3.0.8.0
	touch $@
