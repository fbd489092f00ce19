PYTHON ?= python3

.PHONY: demo test test-oldest bench

demo: .venv/demo/ready
	.venv/demo/bin/influmodels demo --output reports

test: .venv/test/ready
	.venv/test/bin/ruff check .
	.venv/test/bin/ruff format --check .
	.venv/test/bin/mypy
	.venv/test/bin/lint-imports
	.venv/test/bin/pytest -q -n 2

test-oldest: .venv/oldest/ready
	.venv/oldest/bin/pytest -q -n 2

bench: .venv/test/ready
	.venv/test/bin/python benchmarks/run.py

.venv/demo/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install -q -e .
	touch $@

.venv/test/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install -q -e ".[test,peers,lint]"
	touch $@

# The oldest Matplotlib makes calls that newer pyparsing warns about.
.venv/oldest/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	sed -nE 's/.*"([a-z0-9-]+)(\[[a-z]+\])?>=([0-9]+\.[0-9]+\.[0-9]+)".*/\1==\3/p' $< > $(@D)/pins.txt
	$(@D)/bin/pip install -q -c $(@D)/pins.txt -e ".[test]" "pyparsing<3.3"
	touch $@
