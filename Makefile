# Every target first sets up .venv, with a Python of version 3.12 or later.
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo test test-docs test-slow lint wheel-test notebooks benchmark calibration keys

demo: $(READY)
	$(BIN)/bayes-idu fit belgium

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile

test-docs: $(READY)
	$(BIN)/pytest -n 2 -m docs

test-slow: $(READY)
	$(BIN)/pytest -n 2 -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Installs a wheel outside the checkout, and fits STUDIES by name: all the bundled ones if empty.
wheel-test: $(READY)
	$(BIN)/python tests/installed.py $(STUDIES)

notebooks: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter execute --inplace --timeout=900 notebooks/*.ipynb

benchmark: $(READY)
	$(BIN)/python tests/benchmarks/speed.py
	$(BIN)/python tests/benchmarks/read_million.py

# The study behind docs/validation.md. It resumes if interrupted.
calibration: $(READY)
	seed=0; for missing in completely_at_random at_random not_at_random; do seed=$$((seed + 1)); \
	  $(BIN)/bayes-idu calibrate belgium --replicates 200 --seed $$seed --out results/$$missing \
	    --set simulation.missing=$$missing --set simulation.cases=5000 --set model.ice_runs=20 \
	    --set sampler.chains=2 --set sampler.tune=300 --set sampler.draws=800 || exit; \
	done

keys: $(READY)
	$(BIN)/python docs/write_keys.py

$(READY): pyproject.toml constraints.txt
	python="$$(sh .ci/find-python)" && { test -x $(BIN)/pip || "$$python" -m venv .venv; }
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
