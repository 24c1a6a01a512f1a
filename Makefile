PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: demo test test-installed lint setup api tutorials bench evidence references differential lock

demo: $(READY)
	@$(BIN)/pyrecsurv demo

# The second run interprets the kernels, where an index out of bounds is an error.
test: $(READY)
	@.ci/install-r $(BIN)/python
	@.ci/install-chromium
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest -q tests/numerics tests/cox/test_by_hand.py tests/cox/test_kernels.py tests/counts/test_series.py \
		tests/curves/test_curves_by_hand.py tests/mixed/test_mixed_algebra.py tests/multistate/test_expectation.py \
		tests/imputation/test_history_chain.py::test_the_completed_spells_and_their_tallies_by_hand \
		tests/recurrent/test_history_imputer.py::test_known_counts_are_kept_and_their_times_imputed

# Builds the distributions, and tries them outside the checkout; see docs/development.md.
test-installed: $(READY)
	$(BIN)/pytest -q .ci/test_installed.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

setup: $(READY)

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pyrecsurv needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -r requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps -e .
	$(BIN)/python -m compileall -q pyrecsurv crosscheck
	@touch $@

# Rewrites docs/api.md.
api: $(READY)
	$(BIN)/python -m docs.write_api

tutorials: $(READY)
	$(BIN)/python docs/run_tutorial.py

# Continues from the stores in runs/; see docs/evidence.md.
evidence: $(READY)
	$(BIN)/python -m studies

# Needs R; see docs/benchmarks.md.
bench: $(READY)
	$(BIN)/python -m pip install --quiet -c requirements.lock -e '.[bench]'
	.ci/install-r $(BIN)/python
	$(BIN)/python -m benchmarks

# Needs R; see docs/development.md.
references: $(READY)
	$(BIN)/pyrecsurv crosscheck --live --record --page docs/agreement.md
	Rscript fixtures/record.R

# Needs R; see docs/development.md.
EXAMPLES ?= 2000
differential: $(READY)
	DIFFERENTIAL_EXAMPLES=$(EXAMPLES) REQUIRE_R=survival $(BIN)/pytest -q tests/crosscheck/test_differential.py \
		tests/simulation/test_survsim.py

lock: $(READY)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --extra spatial --no-header --no-annotate pyproject.toml -o requirements.lock
