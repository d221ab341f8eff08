# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
RUN := .venv
DEV := .venv-dev

.PHONY: demo paper test test-slow lint benchmarks clean

demo: $(RUN)/ready
	$(RUN)/bin/python demos/convergence.py

paper: $(RUN)/ready
	$(RUN)/bin/python -m ngs_surface_darcy.verification.paper

test: $(DEV)/ready
	$(DEV)/bin/python -m pytest

test-slow: $(DEV)/ready
	$(DEV)/bin/python -m pytest -m slow

lint: $(DEV)/ready
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy

benchmarks: $(DEV)/ready
	for name in speed accuracy refinement costs inputs jumps stretched networks ranks; do \
		$(DEV)/bin/python benchmarks/$$name.py || exit; \
	done

clean:
	rm -rf $(RUN) $(DEV) build dist *.egg-info

$(RUN)/ready: pyproject.toml
	$(PYTHON) -m venv $(RUN)
	$(RUN)/bin/python -m pip install --quiet --editable .
	touch $@

$(DEV)/ready: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/python -m pip install --quiet --editable '.[dev]'
	touch $@
