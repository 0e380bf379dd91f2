#!/usr/bin/env bash
# Installs, for the Python given, the rpy2 that fits the R on the PATH.
set -euo pipefail
python=$1

works() { "$python" -P "$(dirname "$0")/../stmai_bridge/engines/r/embedding.py" </dev/null >/dev/null 2>&1; }

if ! command -v Rscript >/dev/null; then
  echo "R is not on the PATH, so rpy2 is not installed." >&2
  exit 1
fi
works && exit 0

# rpy2 3.6 calls functions that are new in R 4.5, and 3.5 calls some that R 4.5 removed.
requirement=$(Rscript --vanilla -e 'cat(if (getRversion() >= "4.5") "rpy2>=3.6" else "rpy2==3.5.17")')
# The 3.6 series comes in parts that would shadow an older rpy2.
"$python" -P -m pip uninstall --quiet --yes rpy2 rpy2-rinterface rpy2-robjects 2>/dev/null
"$python" -P -m pip install --quiet "$requirement" && works && exit 0

cat >&2 <<MESSAGE
$requirement could not be installed for this R. It needs a C compiler and the headers of R and Python.
On Debian or Ubuntu: sudo apt-get install r-base-dev libtirpc-dev python3-dev
MESSAGE
exit 1
