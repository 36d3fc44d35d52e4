PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
LAYERS := core transforms pipelines
KERNELS := $(shell find $(LAYERS) -name '*.pyx' -o -name '*.pxd')

SERVICES := $(abspath build/services)
PYTEST := $(BIN)/pytest -n 2 --dist worksteal --ignore tests/runners --ignore tests/install
WHEEL := $(abspath build/wheel)
ISOLATED := tests/runners/isolated

# Without cached bytecode, every process that a test starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup services wheel docs demo demo-stream lint fuzz bench bench-runners clean
.PHONY: test test-slow test-install test-runners

setup: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml setup.py $(KERNELS)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing the dependencies and compiling the kernels, which takes a few minutes."
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

$(VENV)/.services: tests/runners/requirements.txt | setup
	$(BIN)/pip install --quiet --requirement $<
	touch $@

$(VENV)/.peers: benchmarks/requirements.txt | setup
	$(BIN)/pip install --quiet --requirement $<
	touch $@

$(SERVICES)/prism:
	@echo "Building Prism with Go, which takes a few minutes the first time."
	GOBIN=$(SERVICES) go install github.com/apache/beam/sdks/v2/go/cmd/prism@v2.78.0

$(SERVICES)/pubsub: $(wildcard tests/runners/services/pubsub/*)
	cd tests/runners/services/pubsub && go build -o $@ .

$(SERVICES)/kafka $(SERVICES)/debezium: $(SERVICES)/%: tests/runners/services/%/pom.xml
	mvn --quiet --batch-mode -f $< dependency:copy-dependencies -DoutputDirectory=$@.part
	rm -rf $@ && mv $@.part $@

services: $(VENV)/.services $(SERVICES)/prism $(SERVICES)/pubsub $(SERVICES)/kafka $(SERVICES)/debezium

# The install steps of the templates' image, in a clean environment and on a copy of the sources.
$(SERVICES)/image/.installed: $(shell find package $(LAYERS) -name '*.py') $(KERNELS) $(wildcard templates/*.*)
	test -d $(@D) || $(PYTHON) -m venv $(@D)
	rm -rf $(@D)/sources && mkdir $(@D)/sources
	tar -c --exclude '*.so' package $(LAYERS) templates README.md MANIFEST.in setup.py pyproject.toml \
		| tar -x -C $(@D)/sources
	cd $(@D)/sources && PATH="$(@D)/bin:$$PATH" PIP_QUIET=1 sh templates/install.sh
	touch $@

# The wheel is built from the sdist, which shows that the sdist is complete.
wheel:
	$(PYTHON) -m venv --clear $(WHEEL)
	$(WHEEL)/bin/pip install --quiet auditwheel build patchelf
	$(WHEEL)/bin/python -m build --outdir $(WHEEL)/built
	PATH="$(WHEEL)/bin:$$PATH" auditwheel repair --strip --wheel-dir dist $(WHEEL)/built/*.whl
	cp $(WHEEL)/built/*.tar.gz dist

demo: setup
	$(BIN)/beamsketch summarize --config examples/dashboard.yaml --output build/demo --overwrite

demo-stream: setup
	$(BIN)/python examples/stream.py

test: setup
	$(PYTEST) -m 'not slow'

test-slow: setup
	$(PYTEST) -m slow

test-install: setup
	$(BIN)/pytest -n 2 tests/install

docs: setup
	$(BIN)/python docs/build_site.py

fuzz: setup
	$(BIN)/python -m tests.fuzz

test-runners: services $(SERVICES)/image/.installed
	$(ISOLATED) $(BIN)/pytest -n 3 --dist loadfile tests/runners

# mypy and import-linter do not follow an editable install, so they get a folder of the package's name.
lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typing/beamsketch && mkdir -p build/typing/beamsketch
	cp -p package/*.* build/typing/beamsketch
	tar -c --exclude '*.so' --exclude __pycache__ $(LAYERS) | tar -x -C build/typing/beamsketch
	cd build/typing && $(BIN)/mypy --config-file ../../pyproject.toml --strict -p beamsketch
	cd build/typing && $(BIN)/lint-imports --config ../../pyproject.toml --no-cache

bench: $(VENV)/.peers
	$(BIN)/python -m benchmarks.kernels
	$(BIN)/python -m benchmarks.storage
	$(BIN)/python -m benchmarks.sets
	$(BIN)/python -m benchmarks.elements
	$(BIN)/python -m benchmarks.engines
	$(BIN)/python -m benchmarks.rollup
	$(BIN)/python -m benchmarks.profile
	$(BIN)/python -m benchmarks.built_ins
	$(BIN)/python -m benchmarks.measures
	$(BIN)/python -m benchmarks.in_pipelines
	$(BIN)/python -m benchmarks.shapes
	$(BIN)/python -m benchmarks.expanding_inputs
	$(BIN)/python -m benchmarks.accuracy.curves
	$(BIN)/python -m benchmarks.accuracy.coverage
	$(BIN)/python -m benchmarks.flights
	$(BIN)/python -m benchmarks.deletions
	$(BIN)/python -m benchmarks.primary_key
	$(BIN)/python -m benchmarks.selection
	$(BIN)/python -m benchmarks.graphs
	$(BIN)/python -m benchmarks.stable_speed
	$(BIN)/python -m benchmarks.stable_problems
	$(BIN)/python -m benchmarks.stable_backfill
	$(BIN)/python -m benchmarks.stable_tradeoff

bench-runners: services
	$(ISOLATED) $(BIN)/python -m benchmarks.kafka
	$(ISOLATED) $(BIN)/python -m benchmarks.in_pipelines --kafka
	$(ISOLATED) $(BIN)/python -m benchmarks.dask_scaling
	$(BIN)/python -m benchmarks.report
	$(BIN)/python -m benchmarks.shuffle
	$(BIN)/python -m benchmarks.micro_batches
	$(BIN)/python -m benchmarks.commits
	$(ISOLATED) $(BIN)/python -m benchmarks.soak

clean:
	rm -rf $(VENV) build dist *.egg-info
	find $(LAYERS) -name '*.so' -delete
