# `make sweep` and `make test` set up .venv on first use. ARGS adds arguments to a command.
# Nothing is installed outside .venv and .venv-oldest, so your own torch stays as it is.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: sweep test test-oldest lint tensorboard benchmark install peers

sweep: install
	$(BIN)/python scripts/sweep.py code=rs31_25 decoder=hd_pabp $(ARGS)

test: peers
	OMP_NUM_THREADS=1 $(BIN)/python $(PYTEST) $(ARGS)

test-oldest: .venv-oldest/installed
	OMP_NUM_THREADS=1 .venv-oldest/bin/python $(PYTEST) $(ARGS)

lint: peers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

tensorboard: install
	@echo "Open http://localhost:6006/?smoothing=0#timeseries"
	$(BIN)/tensorboard --logdir outputs $(ARGS)

benchmark: peers
	$(BIN)/python scripts/benchmark.py $(ARGS)

install: .venv/installed
peers: .venv/installed-peers

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) torch==2.13.0 --editable .
	touch $@

.venv/installed-peers: .venv/installed
	$(PIP) --editable ".[dev,peers,slurm]"
	touch $@

# Without the peers: Sionna needs newer versions than these.
.venv-oldest/installed: pyproject.toml constraints-oldest.txt
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet --constraint constraints-oldest.txt --editable ".[dev,slurm]"
	touch $@
