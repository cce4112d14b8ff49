# Nearly every target first sets up .venv, with a Python of version 3.12 or later.
BIN := .venv/bin
READY := .venv/ready
# The tests start many processes, and each would otherwise compile the package's source anew.
unexport PYTHONDONTWRITEBYTECODE
# The tests of one file share their fits. The files run in the order that tests/conftest.py gives.
BY_FILE := -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo docs test test-docs test-long test-slow test-lowest lint wheel-test notebooks benchmark joint-model other-countries undiagnosed reporting-delay awkward calibration known-sizes false-alarms countries careers keys

demo: $(READY)
	$(BIN)/bayes-idu fit norway
	$(BIN)/bayes-idu fit belgium

# Builds the manual as a site. Any warning, such as a broken link or anchor, fails the build.
docs: $(READY)
	rm -rf build/site build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

test: $(READY)
	$(BIN)/pytest $(BY_FILE)

test-docs: $(READY)
	$(BIN)/pytest -n 2 -m docs

test-long: $(READY)
	$(BIN)/pytest $(BY_FILE) -m long

test-slow: $(READY)
	$(BIN)/pytest -n 2 -m slow

# Each lower bound of pyproject.toml, as "numpy>=2.3", becomes the pin "numpy==2.3.*".
test-lowest:
	python="$$(sh .ci/find-python)" && "$$python" -m venv .venv-lowest
	sed -nE 's/^    "([a-z0-9-]+)(\[.*\])?>=([0-9.]+).*/\1==\3.*/p' pyproject.toml > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/pins.txt --editable ".[dev]"
	.venv-lowest/bin/pytest $(BY_FILE)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Installs a wheel outside the checkout, and fits STUDIES by name: all the bundled ones if empty.
wheel-test:
	python="$$(sh .ci/find-python)" && "$$python" tests/installed.py $(STUDIES)

notebooks: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python notebooks/execute.py $(NOTEBOOKS)

benchmark: $(READY)
	$(BIN)/python tests/benchmarks/speed.py
	$(BIN)/python tests/benchmarks/read_million.py

# The studies behind docs/validation.md. Each resumes if interrupted.
joint-model: $(READY)
	$(BIN)/python tests/benchmarks/joint_model.py results/joint_model

other-countries: $(READY)
	$(BIN)/python tests/benchmarks/other_countries.py results/other_countries $(OPTIONS)

undiagnosed: $(READY)
	$(BIN)/python tests/benchmarks/undiagnosed.py results/undiagnosed

reporting-delay: $(READY)
	$(BIN)/python tests/benchmarks/reporting_delay.py

awkward: $(READY)
	$(BIN)/python tests/benchmarks/awkward.py results/awkward

CALIBRATE := $(BIN)/bayes-idu calibrate belgium --set simulation.cases=5000
calibration: $(READY)
	$(CALIBRATE) --replicates 200 --seed 1 --out results/prior --set simulation.routes=prior
	$(CALIBRATE) --replicates 100 --seed 2 --out results/at_random
	$(CALIBRATE) --replicates 20 --seed 3 --out results/not_at_random --set simulation.missing=not_at_random

# Needs BAYES_IDU_REFERENCE_DATA.
known-sizes: $(READY)
	$(BIN)/python tests/benchmarks/known_sizes.py results/known_sizes

false-alarms: $(READY)
	$(BIN)/python tests/benchmarks/false_alarms.py results/false_alarms

countries: $(READY)
	$(BIN)/python tests/benchmarks/synthesis.py results/synthesis
	$(BIN)/python tests/benchmarks/linked_events.py results/linked_events

# Its second line needs BAYES_IDU_REFERENCE_DATA.
careers: $(READY)
	$(BIN)/python tests/benchmarks/careers.py results/careers
	$(BIN)/python tests/benchmarks/real_careers.py

keys: $(READY)
	$(BIN)/python docs/write_keys.py
	$(BIN)/python docs/draw_priors.py

$(READY): pyproject.toml constraints.txt
	python="$$(sh .ci/find-python)" && { test -x $(BIN)/pip || "$$python" -m venv .venv; }
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
