# Every target sets up .venv first, and needs only Python 3.11+ and make.
PYTHON ?= python3
EXTRAS ?= dev
ARGS ?=

BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PIP := $(BIN)/python -m pip --disable-pip-version-check
READY := .venv/.ready-$(EXTRAS)
TORCH := $(shell grep '^torch==' constraints.txt)

.PHONY: run test ui viz lint notebooks bench setup

run: $(READY)
	@$(BIN)/kedro run $(ARGS)

test: $(READY)
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 $(ARGS)

ui: $(READY)
	@$(BIN)/rarefy ui $(ARGS)

viz: $(READY)
	$(PIP) install --quiet --constraint constraints.txt kedro-viz
	$(BIN)/kedro viz run --host 127.0.0.1 $(ARGS)

# On copies, so that the notebooks stay without outputs, and their runs stay out of your MLflow.
notebooks: $(READY)
	$(PIP) install --quiet --constraint constraints.txt ipykernel nbclient
	@scratch="$$(mktemp -d)" && trap 'rm -rf "$$scratch"' EXIT && cp notebooks/*.ipynb "$$scratch" && \
	    PATH="$$PWD/$(BIN):$$PATH" MLFLOW_TRACKING_URI= jupyter-execute "$$scratch"/*.ipynb

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

setup: $(READY)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Rarefy needs Python 3.11 or later: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

# On Linux, PyPI's torch brings gigabytes of CUDA. Without a GPU, ask for the +cpu build by name: first from
# wherever pip is set to look, then from PyTorch's own index. If neither has it, stop.
$(READY): pyproject.toml constraints.txt | $(BIN)/pip
	@if [ "$$(uname -s)" = Linux ] && ! nvidia-smi -L 2>/dev/null | grep -q '^GPU'; then \
	    echo "No GPU found: installing $(TORCH)+cpu"; \
	    $(PIP) install --quiet --no-deps '$(TORCH)+cpu' 2>/dev/null || \
	    $(PIP) install --quiet --no-deps '$(TORCH)+cpu' --index-url https://download.pytorch.org/whl/cpu; \
	fi
	$(PIP) install --quiet --constraint constraints.txt --editable '.[$(EXTRAS)]'
	@touch $@
