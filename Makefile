PYTHON ?= python3
BIN := .venv/bin

CITY := demo/synthetic_cases.csv --window demo/synthetic_window.geojson --time-unit week \
	--population demo/synthetic_census.geojson --season

.PHONY: demo docs quick test test-python test-r lint lint-python lint-r benchmark r r-packages

demo: .venv/installed
	@if command -v Rscript >/dev/null; then \
		scripts/install_rpy2.sh $(BIN)/python || echo "Going on without R."; \
	fi
	$(BIN)/python -c "import stmai_bridge as st; st.paper.write_synthetic_city('demo')"
	@echo "Analysing a synthetic city. This takes about a minute."
	@$(BIN)/stmai report $(CITY) --simulations 19 --quiet --title "A synthetic city" -o demo/report.html

test: test-python test-r

quick: .venv/installed-for-tests
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 -m "not slow and not r"

docs: .venv/installed-for-tests
	$(BIN)/mkdocs build --strict

# Each test process has a core to itself, so threads in BLAS would only compete.
test-python: r
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

test-r: r
	OMP_NUM_THREADS=1 r_package/check.sh $(BIN)/python

lint: lint-python lint-r

lint-python: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lint-r: r-packages
	Rscript scripts/lint.R

benchmark: r
	for name in default_call boundary log_pl fit fit_cases sampling growth parallel; do \
		OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$name || exit 1; \
	done

r: .venv/installed-for-tests r-packages
	scripts/install_rpy2.sh $(BIN)/python

r-packages:
	scripts/install_r.sh

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]'
	touch .venv/installed $@
