PYTHON ?= python3
CORES ?= all
VENV ?= .venv
PAGES ?= .
SITE ?= site/html
export PATH := $(abspath $(VENV))/bin:$(PATH)
# Older makes look commands up in their own PATH unless a shell is named.
SHELL := /usr/bin/env sh

.PHONY: results quick calibration verify test test-quick lint docs benchmark environment lock wheels

results: environment ## Every table and figure, the audit and its reports, in results/
	snakemake --cores $(CORES)

quick: environment ## The same from few replications, in results-quick/
	snakemake --cores $(CORES) --configfile configs/quick.yaml

calibration verify: environment ## The placebo studies; checking the results
	snakemake $@ --cores $(CORES)

test: environment
	OMP_NUM_THREADS=1 pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-quick: environment ## About a minute: no Snakemake runs, and no long statistical tests
	OMP_NUM_THREADS=1 pytest --numprocesses auto --maxprocesses 4 --dist loadfile -m "not slow"

lint: environment
	ruff check .
	ruff format --check .
	mypy

docs: environment $(VENV)/docs-installed ## The manual, as site/html/index.html. A broken link fails it.
	sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site $(PAGES) $(SITE)

# The peers pin other versions of NumPy and Numba, so they get an environment of their own.
benchmark: environment
	test -x .venv-benchmark/bin/pip || $(PYTHON) -m venv .venv-benchmark
	.venv-benchmark/bin/pip install --quiet --editable '.[benchmark]'
	.venv-benchmark/bin/python benchmarks/samplers.py
	.venv-benchmark/bin/python benchmarks/event_studies.py
	python benchmarks/command_line.py
	python benchmarks/scaling.py
	python benchmarks/long_panels.py
	python benchmarks/cross_sections.py
	python benchmarks/expressions.py
	python benchmarks/pipeline.py

# pip leaves an editable package uncompiled. Where Python keeps no bytecode, each job would compile it.
environment: $(VENV)/installed
	@$(VENV)/bin/python -m compileall -q src

$(VENV)/installed: requirements.lock pyproject.toml
	@$(PYTHON) workflow/check_python.py
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --requirement requirements.lock
	$(VENV)/bin/pip install --quiet --no-deps --editable .
	touch $@

$(VENV)/docs-installed: docs/site/requirements.lock $(VENV)/installed
	$(VENV)/bin/pip install --quiet --only-binary :all: --requirement docs/site/requirements.lock
	touch $@

lock: ## Needs uv. Copy any changed versions into environment.yml.
	uv pip compile pyproject.toml --extra workflow --extra dev --universal --python-version 3.11 \
		--fork-strategy fewest --no-header --no-annotate --output-file requirements.lock
	uv pip compile --group docs --constraint requirements.lock --universal --python-version 3.11 \
		--fork-strategy fewest --no-header --no-annotate --output-file docs/site/requirements.lock

# Snakemake's connection-pool has no wheel anywhere, but is plain Python and needs no compiler.
wheels: ## Needs uv. Fails unless the locks have wheels on each platform that the README names.
	for platform in x86_64-manylinux_2_28 aarch64-manylinux_2_28 aarch64-apple-darwin x86_64-pc-windows-msvc; do \
		for version in 3.11 3.12 3.13; do \
			MACOSX_DEPLOYMENT_TARGET=14.0 uv pip compile requirements.lock docs/site/requirements.lock \
				--quiet --only-binary :all: --no-binary connection-pool \
				--python-platform $$platform --python-version $$version \
				>/dev/null || exit 1; \
		done; \
	done
