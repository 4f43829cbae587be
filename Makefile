PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --only-binary :all:
WORKERS ?= 4
PYTEST = -m pytest -n $(WORKERS) --dist worksteal $(TESTS)

.PHONY: demo test test-oldest test-newest try-oldest try-newest lint proto check-proto

demo: .venv/.run
	$(BIN)/hushcount demo

test: .venv/.test
	$(BIN)/python $(PYTEST)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hushcount needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# The simd extra is empty except on Linux on x86-64.
.venv/.run: pyproject.toml mpc/__init__.py | $(BIN)/python
	$(INSTALL) -e '.[simd]'
	@touch $@

.venv/.test: pyproject.toml mpc/__init__.py | $(BIN)/python
	$(INSTALL) -e '.[simd,test]'
	@touch $@

.venv/.lint: .venv/.test
	$(INSTALL) -e '.[lint]'
	@touch $@

# The two ends of what pyproject.toml allows, each in an environment of its own.
ENDS ?= build

test-oldest test-newest: test-%: $(ENDS)/%/.ready
	$(ENDS)/$*/venv/bin/python $(PYTEST)

try-oldest try-newest: try-%: $(ENDS)/%/.ready
	$(ENDS)/$*/venv/bin/python -m pytest -q -p no:cacheprovider tests/end_to_end/test_one_query.py

$(ENDS)/oldest/.ready $(ENDS)/newest/.ready: $(ENDS)/%/.ready: \
		pyproject.toml scripts/make_environment.py | $(ENDS)/uv/.ready
	$(ENDS)/uv/bin/python scripts/make_environment.py $* $(ENDS)/$*
	@touch $@

$(ENDS)/uv/.ready:
	$(PYTHON) -m venv $(ENDS)/uv
	$(ENDS)/uv/bin/python -m pip install --quiet --disable-pip-version-check 'uv>=0.5'
	@touch $@

# Generated code runs on its generator's release or later, so the generator is the oldest that
# pyproject.toml allows, in an environment of its own.
GENERATOR := build/protoc
PROTOC = $(GENERATOR)/bin/python -m grpc_tools.protoc -Impc/wire=proto
generate = $(PROTOC) --python_out=$(1) --pyi_out=$(1) proto/*.proto && \
	$(PROTOC) --grpc_python_out=$(1) proto/hushcount.proto

$(GENERATOR)/.ready:
	$(PYTHON) -m venv $(GENERATOR)
	$(GENERATOR)/bin/python -m pip install --quiet --disable-pip-version-check \
		grpcio-tools==1.66.2 'setuptools<81'
	@touch $@

proto: $(GENERATOR)/.ready
	$(call generate,.)

check-proto: $(GENERATOR)/.ready
	rm -rf build/wire && mkdir -p build/wire
	$(call generate,build/wire)
	diff -r -x __init__.py -x __pycache__ build/wire/mpc/wire mpc/wire
