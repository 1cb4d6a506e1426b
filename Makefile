# `make sweep` and `make test` set up .venv on first use. ARGS adds arguments to a command.
# Nothing is installed outside .venv and .venv-oldest, so your own torch stays as it is.
PYTHON ?= python3
BIN := .venv/bin
EXTRAS := dev,peers,slurm
OLDEST_EXTRAS := dev,slurm
SHELL := bash
# Shows each package as pip comes to it, and all that pip has said if it fails.
install = set -o pipefail; $(1)/bin/python -u -m pip install --constraint $(2) $(3) 2>&1 \
	| tee $(1)/pip.log | { grep --line-buffered -oE '^(Collecting [^ ]+|Installing collected packages)' || true; } \
	|| { cat $(1)/pip.log; exit 1; }
PYTEST := -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: sweep test test-oldest lint docs tensorboard benchmark install peers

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

# docs/reference holds the generated page of each public name.
docs: .venv/installed-docs
	@rm -rf site docs/reference
	$(BIN)/sphinx-build --quiet --fail-on-warning docs site $(ARGS)
	@echo "Open site/index.html"

tensorboard: install
	@echo "Open http://localhost:6006/?smoothing=0#timeseries"
	$(BIN)/tensorboard --logdir outputs $(ARGS)

benchmark: peers
	$(BIN)/python scripts/benchmark.py $(ARGS)

install: .venv/installed
peers: .venv/installed-peers

.venv/installed: pyproject.toml constraints.txt
	@echo "Installing PyTorch and pabp-torch into .venv. This takes some minutes, once."
	@$(PYTHON) -m venv .venv
	@$(call install,.venv,constraints.txt,torch==2.13.0 --editable .)
	@touch $@

.venv/installed-peers: .venv/installed
	@echo "Installing the test tools and the libraries that we compare with."
	@$(call install,.venv,constraints.txt,--editable ".[$(EXTRAS)]")
	@touch $@

.venv/installed-docs: .venv/installed
	@echo "Installing Sphinx."
	@$(call install,.venv,constraints.txt,--editable ".[docs]")
	@touch $@

# Without the peers: Sionna needs newer versions than these.
.venv-oldest/installed: pyproject.toml constraints-oldest.txt
	@echo "Installing the oldest supported versions into .venv-oldest."
	@$(PYTHON) -m venv .venv-oldest
	@$(call install,.venv-oldest,constraints-oldest.txt,--editable ".[$(OLDEST_EXTRAS)]")
	@touch $@
