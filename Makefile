PYTHON ?= python3
VENV ?= .venv
# `make test EXTRAS=` tests the core install alone.
EXTRAS ?= qiskit,braket,photonic,cluster,oracles
BIN := $(VENV)/bin
comma := ,
TEST_EXTRAS := test$(if $(EXTRAS),$(comma)$(EXTRAS))

export AWS_EC2_METADATA_DISABLED := true
# The tests start hundreds of processes, and without bytecode files each would compile the project anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench check-systemd clean

demo: $(VENV)/.core
	$(BIN)/qc-daemon demo

# One process more than there are cores, since many tests wait for a daemon.
test: $(VENV)/.with-$(TEST_EXTRAS)
	$(BIN)/python -m pytest -n $$(($$(nproc) + 1)) --maxprocesses 4 --dist worksteal $(TESTS)

lint: $(VENV)/.with-lint,$(TEST_EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every module there but those that only serve others.
BENCHMARKS ?= $(filter-out layer_fidelity lots page_picture qcec,$(basename $(notdir $(wildcard tests/benchmarks/[a-z]*.py))))
bench: $(VENV)/.with-bench,$(TEST_EXTRAS)
	@for name in $(BENCHMARKS); do echo "# $$name"; $(BIN)/python -m tests.benchmarks.$$name || exit 1; done

# Needs root, mmdebstrap and systemd-container.
check-systemd:
	tests/systemd/boot.sh

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/.core
