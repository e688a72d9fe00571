PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
KERNEL_SOURCE := $(wildcard gpu_kernels/source/* cpu_fallback/host/*.h cpu_fallback/host/*.cpp) cpu_fallback/build.py

.PHONY: demo serve selfcheck test test-slow lint bench clean

demo: .venv/installed
	$(BIN)/python -m examples.demo

serve: .venv/installed
	$(BIN)/tranchet serve --port $(PORT)

selfcheck: .venv/installed
	$(BIN)/tranchet selfcheck

test: .venv/dev-installed
	$(PYTEST) -m 'not slow'

test-slow: .venv/dev-installed
	$(PYTEST) -m slow

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev-installed .venv-peers/installed
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.run $(PARTS)

clean:
	rm -rf .venv .venv-peers dist cpu_fallback/host/*.so

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11+ is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv

# Installing also compiles the native kernels, so it is redone when their source changes.
.venv/installed: pyproject.toml constraints.txt $(KERNEL_SOURCE) | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/dev-installed: .venv/installed
	$(PIP) --editable '.[dev,gpu-checks]'
	@touch $@

# FinancePy is GPL-3 and pins its own NumPy, so the benchmark runs the peers in an environment of their own.
.venv-peers/installed: Makefile | $(BIN)/python
	$(BIN)/python -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --disable-pip-version-check QuantLib==1.44 financepy==1.1.2 open-source-risk-engine==1.8.17.0
	@touch $@
