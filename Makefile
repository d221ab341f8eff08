# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
RUN := .venv
DEV := .venv-dev
FLOORS := .venv-floors
WORKERS ?= 2
SIDE_BY_SIDE := --numprocesses $(WORKERS) --dist worksteal

.PHONY: demo paper test test-long test-threads test-floors test-slow lint benchmarks clean

demo: $(RUN)/ready
	$(RUN)/bin/python demos/convergence.py

paper: $(RUN)/ready
	$(RUN)/bin/python -m ngs_surface_darcy.verification.paper

test: $(DEV)/ready
	$(DEV)/bin/python -m pytest $(SIDE_BY_SIDE)

# MPI's ranks need all cores, so their tests run alone.
test-long: $(DEV)/ready
	$(DEV)/bin/python -m pytest $(SIDE_BY_SIDE) -m 'long and not slow' --ignore tests/parallel
	$(DEV)/bin/python -m pytest -m 'not slow' tests/parallel

test-threads: $(DEV)/ready
	$(DEV)/bin/python -m pytest --threads -m 'not (long or slow or processes)'

test-floors: $(FLOORS)/ready
	$(FLOORS)/bin/python -m pytest $(SIDE_BY_SIDE)

test-slow: $(DEV)/ready
	$(DEV)/bin/python -m pytest -m slow

lint: $(DEV)/ready
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy

benchmarks: $(DEV)/ready
	for name in speed accuracy refinement costs inputs jumps stretched networks sheets particles transient wells rock ranks; do \
		$(DEV)/bin/python benchmarks/$$name.py || exit; \
	done

clean:
	rm -rf $(RUN) $(DEV) $(FLOORS) build dist *.egg-info

$(RUN)/ready: pyproject.toml
	$(PYTHON) -m venv $(RUN)
	$(RUN)/bin/python -m pip install --quiet --editable .
	touch $@

$(DEV)/ready: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/python -m pip install --quiet --editable '.[dev]'
	touch $@

$(FLOORS)/ready: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --constraint $(FLOORS)/floors.txt \
		--editable '.[dev,benchmarks]'
	touch $@
