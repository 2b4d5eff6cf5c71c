PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := $(wildcard *.py) core host proto client strategies server simulations tables report hubs gateway cli
WORKERS := -n 3 --maxschedchunk 1
# Flower brings these since 1.33.
WEB := 'fastapi>=0.115.6' 'starlette>=0.41.3' 'pydantic>=2.10' 'uvicorn>=0.32'
INSTALL := $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable

# Tests start many processes, and each would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE
export FLWR_TELEMETRY_ENABLED := 0
export FLWR_DISABLE_UPDATE_CHECK := 1
export RAY_USAGE_STATS_ENABLED := 0

.PHONY: demo test test-lowest test-flower lint docs bench stubs check-stubs install clean FORCE

demo: install
	$(BIN)/coma demo --out coma-demo

test: $(VENV)/installed-dev
	$(BIN)/pytest $(WORKERS) $(ARGS)

test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --compile-bytecode --resolution lowest-direct '.[test]' $(WEB) --requirements pyproject.toml --extra test
	.venv-lowest/bin/pytest $(WORKERS) $(ARGS)

# The override admits a release that the test extra does not, such as one that is too old for simulation.
test-flower:
	$(if $(FLWR),,$(error Name a release, as in make test-flower FLWR=1.31.0))
	$(PYTHON) -m venv --clear .venv-flower
	.venv-flower/bin/pip install --quiet uv
	echo 'flwr[simulation]==$(FLWR)' > .venv-flower/override.txt
	.venv-flower/bin/uv pip install --quiet --python .venv-flower --compile-bytecode --overrides .venv-flower/override.txt '.[test]' $(WEB)
	.venv-flower/bin/pytest $(WORKERS) $(ARGS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p flwr_coma
	$(BIN)/lint-imports

docs: $(VENV)/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

bench: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks --out bench.json $(ARGS)

install: $(VENV)/installed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

# A strict editable install links each file, so it is redone whenever the list of files changes.
$(VENV)/files: FORCE | $(BIN)/pip
	@find $(PACKAGES) -type f -not -path '*/__pycache__/*' | sort > $@.new
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

$(VENV)/installed: pyproject.toml $(VENV)/files
	$(INSTALL) .
	@touch $@

$(VENV)/installed-dev: pyproject.toml $(VENV)/files
	$(INSTALL) '.[test,lint]'
	@touch $@ $(VENV)/installed

$(VENV)/installed-docs: pyproject.toml $(VENV)/files
	$(INSTALL) '.[docs]'
	@touch $@ $(VENV)/installed

# Stubs load only on a protobuf at least as new as their generator, so it is older than our lowest
# protobuf. That needs an environment of its own.
.venv-protoc/installed:
	$(PYTHON) -m venv .venv-protoc
	.venv-protoc/bin/pip install --quiet --only-binary :all: grpcio-tools==1.67.1
	@touch $@

build/stubs: .venv-protoc/installed FORCE
	@rm -rf $@ && mkdir -p $@
	.venv-protoc/bin/python -m grpc_tools.protoc -Iflwr_coma/proto=proto \
		--python_out=$@ --pyi_out=$@ --grpc_python_out=$@ proto/*.proto

stubs: build/stubs
	cp build/stubs/flwr_coma/proto/* proto/

check-stubs: build/stubs
	@for stub in build/stubs/flwr_coma/proto/*; do \
		cmp $$stub proto/$${stub##*/} || { echo "The stubs are out of date: run make stubs"; exit 1; }; \
	done

clean:
	rm -rf $(VENV) .venv-protoc .venv-lowest .venv-flower build *.egg-info
