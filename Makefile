PYTHON ?= python3
BIN := .venv/bin
ZEROCONF := benchmarks/zeroconf.pgcl --post "[established = 1]" --lower 0.99999999999 --engine cegis

.PHONY: demo test lint hunt test-install results setup

demo: setup
	$(BIN)/synth prove $(ZEROCONF) --assume "4 <= N <= 10"
	$(BIN)/synth sweep $(ZEROCONF) --assume "4 <= N <= M" --strengthen "N <= M" --vary M=4..20

test: setup
	$(BIN)/pytest --numprocesses auto --dist worksteal --quiet

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

hunt: setup
	$(BIN)/python tests/long_run.py

test-install: setup
	$(BIN)/python tests/install_run.py $(PYTHONS)

results: setup
	$(BIN)/synth sweep benchmarks/zeroconf.pgcl --post "[established = 1]" --assume "4 <= N <= M" --lower 0.99999999999 \
		--strengthen "N <= M" --vary M=4..30 --out results/zeroconf.csv --force
	$(BIN)/synth sweep benchmarks/zeroconf.pgcl --post "[established = 0]" --vary N=4..12 \
		--out results/zeroconf_failure.csv --plot results/zeroconf_failure.png --force
	$(BIN)/synth sweep benchmarks/walk_3d.pgcl --post 1 --at "x=start, y=0, z=0" \
		--strengthen "abs(x) < M & abs(y) < M & abs(z) < M" --vary M=2..30,35..50:5 --vary start=1,2,3 \
		--out results/walk_3d.csv --force
	$(BIN)/python benchmarks/scripts/polya.py results
	$(BIN)/synth sweep benchmarks/courier.pgcl --post 1 --nondeterminism max --at n=4 --strengthen "n < M" --vary M=5..40 \
		--out results/courier.csv --plot results/courier.png --reference "the best chance=81/194" --force
	$(BIN)/synth sweep benchmarks/programs/run_length.pgcl --ticks --precision 1e-4 --vary threshold=1..7 \
		--out results/run_length.csv --plot results/run_length.png --force
	$(BIN)/synth sweep benchmarks/programs/server.prism --property "P=? [F<=T jobs>=10]" --vary T=1..40 --vary arrive=3,4,5 \
		--out results/overflow.csv --plot results/overflow.png --force
	$(BIN)/synth bench benchmarks/suite.toml --jobs 1 --out results/suite.csv

# An editable install has no bytecode of its own, and compiling at each start would double a short run.
setup: .venv/installed
	@$(BIN)/python -m compileall -q synth

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@
