PYTHON ?= python3
BIN := .venv/bin

CITY := demo/synthetic_cases.csv --window demo/synthetic_window.geojson --time-unit week \
	--population demo/synthetic_census.geojson --season

# The tests start Python dozens of times. Without its cache, each start would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs quick test test-python test-r lint lint-python lint-r benchmark r r-packages

demo: .venv/installed
	@if command -v Rscript >/dev/null; then \
		scripts/install_rpy2.sh $(BIN)/python || echo "Going on without R."; \
	fi
	$(BIN)/python -c "import stmai_bridge as st; st.paper.write_synthetic_city('demo')"
	@echo "Analysing a synthetic city. This takes about half a minute."
	@$(BIN)/stmai report $(CITY) --simulations 19 --quiet --title "A synthetic city" -o demo/report.html

# The halves run side by side, and each runs to its end even if the other fails.
test:
	@$(MAKE) --no-print-directory --jobs=2 --keep-going test-python test-r

quick: .venv/installed-for-tests
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 -m "not slow and not r"

docs: .venv/installed-for-tests
	$(BIN)/mkdocs build --strict

# Each test process has a core to itself, so threads in BLAS would only compete.
# With worksteal a process takes a run of neighbouring tests, so few fixtures are made twice.
test-python: r
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# The output is held until the end, so that it does not mix with pytest's.
test-r: r
	@echo "Running R CMD check. Its output follows when it ends."
	@said=$$(OMP_NUM_THREADS=1 r_package/check.sh $(BIN)/python 2>&1); status=$$?; \
		printf '\n%s\n' "$$said"; exit $$status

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
