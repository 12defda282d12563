PYTHON ?= python3
NAME ?= speed
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
DEV := $(VENV)/.installed-dev
PEERS := .venv-peers

.PHONY: demo test lint docs benchmark benchmark-peers

demo: $(READY)
	$(BIN)/scanner demo --out out/demo

# Two workers fill two cores, where idle BLAS threads would only spin.
test: $(DEV)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: $(DEV)
	$(BIN)/mkdocs build --strict

benchmark: $(DEV)
	$(BIN)/python -m benchmarks.$(NAME)

benchmark-peers: $(PEERS)/.installed
	$(PEERS)/bin/python -m benchmarks.peers

# --prefer-binary takes an older wheel where the newest release would have to be compiled.
$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --prefer-binary --editable .
	touch $@

$(DEV): $(READY)
	$(BIN)/python -m pip install --quiet --prefer-binary --editable ".[dev]"
	touch $@

# --no-deps keeps out opencv-python, which would overwrite the cv2 of opencv-contrib-python.
$(PEERS)/.installed: pyproject.toml benchmarks/requirements-peers.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --requirement benchmarks/requirements-peers.txt
	$(PEERS)/bin/python -m pip install --quiet --no-deps --editable .
	touch $@
