#!/bin/sh
# Builds the package and runs R CMD check against the core in the given Python. Any error or warning fails.
# Usage: r_package/check.sh PYTHON
set -eu

[ $# -eq 1 ] && python=$(command -v "$1") || { echo "Usage: $0 PYTHON, a Python that has stmai-bridge" >&2; exit 2; }
package=$(cd "$(dirname "$0")" && pwd)
# Absolute, but with its links kept: a virtual environment's Python is one.
RETICULATE_PYTHON=$(cd "$(dirname "$python")" && pwd)/$(basename "$python")
export RETICULATE_PYTHON

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"$RETICULATE_PYTHON" -c "import stmai_bridge.r_api"

# An empty local repository, so that the check asks no server about dependencies.
mkdir -p repository/src/contrib
: >repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$scratch/repository'))" >profile.R
export R_PROFILE_USER="$scratch/profile.R" _R_CHECK_SYSTEM_CLOCK_=false _R_CHECK_TESTS_NLINES_=0

R CMD build "$package"
# The build has just run the vignette.
R CMD check --no-manual --no-vignettes stmai_*.tar.gz
grep -ao '\[ FAIL.*' stmai.Rcheck/tests/testthat.Rout | tail -n 1
if grep -Eq '^Status:.*(ERROR|WARNING)' stmai.Rcheck/00check.log; then
    echo "R CMD check gave an error or a warning." >&2
    exit 1
fi
