#!/usr/bin/env bash
# Installs, for the Python given, the rpy2 that fits the R on the PATH.
set -euo pipefail
python=$1
engine=$(dirname "$0")/../stmai_bridge/engines/r

works() { "$python" -P "$engine/embedding.py" </dev/null >/dev/null 2>&1; }

if ! command -v Rscript >/dev/null; then
  echo "R is not on the PATH, so rpy2 is not installed." >&2
  exit 1
fi
works && exit 0

read -ra requirements <<<"$("$python" -P "$engine/installation.py")"
# Parts that stay behind could shadow the new ones.
"$python" -P -m pip uninstall --quiet --yes rpy2 rpy2-rinterface rpy2-robjects 2>/dev/null
"$python" -P -m pip install --quiet "${requirements[@]}" && works && exit 0

cat >&2 <<MESSAGE
${requirements[*]} could not be installed for this R. It needs a C compiler and the headers of R and Python.
On Debian or Ubuntu: sudo apt-get install r-base-dev libtirpc-dev python3-dev
MESSAGE
exit 1
