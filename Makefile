PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
LAYERS := core transforms pipelines
KERNELS := $(shell find $(LAYERS) -name '*.pyx' -o -name '*.pxd')

.PHONY: setup demo test lint bench clean

setup: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml setup.py $(KERNELS)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing the dependencies and compiling the kernels, which takes a few minutes."
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: setup
	$(BIN)/beamsketch summarize --input examples/flights/flights.csv.gz --output build/demo \
		--overwrite --time_column time_hour --window 1d --group_column origin \
		--key_column dest --weight_column distance --value_column dep_delay --top 5

test: setup
	$(BIN)/pytest -n 2 --dist worksteal

# mypy does not follow an editable install, so it gets a folder that spells the package's name.
lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/beamsketch
	$(foreach layer,$(LAYERS),ln -sfn ../../../$(layer) build/typing/beamsketch/$(layer);)
	cd build/typing && $(BIN)/mypy --config-file ../../pyproject.toml --strict -p beamsketch

bench: setup
	$(BIN)/python -m benchmarks.kernels
	$(BIN)/python -m benchmarks.summarize
	$(BIN)/python -m benchmarks.flights

clean:
	rm -rf $(VENV) build dist *.egg-info
	find $(LAYERS) -name '*.so' -delete
