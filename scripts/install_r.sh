#!/usr/bin/env bash
# Installs R and the R packages that the tests use, where they are missing. Otherwise says what to install.
set -euo pipefail

r_packages=(MASS mgcv spatstat sparr surveillance sf terra reticulate testthat withr pkgload lintr knitr rmarkdown)

missing_debian_packages() {
  if ! command -v Rscript >/dev/null; then
    echo r-base-core
    printf 'r-cran-%s\n' "${r_packages[@]}" | tr '[:upper:]' '[:lower:]'
  else
    # A profile's greeting would be taken for a package. The user's own .Renviron may name a library.
    R_ENVIRON_USER=${R_ENVIRON_USER:-~/.Renviron} Rscript --no-site-file --no-init-file \
      -e 'for (name in commandArgs(TRUE)) if (!nzchar(system.file(package = name))) writeLines(paste0("r-cran-", tolower(name)))' "${r_packages[@]}"
  fi
  command -v pandoc >/dev/null || echo pandoc
  if command -v dpkg-query >/dev/null; then
    # rpy2 is compiled against these, and reticulate makes its environments with the last.
    for package in r-base-dev libtirpc-dev python3-dev python3-venv; do
      dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || echo "$package"
    done
  fi
}

missing=$(missing_debian_packages | xargs)
[ -n "$missing" ] || exit 0

as_root=""
[ "$(id -u)" = 0 ] || as_root="sudo"
if command -v apt-get >/dev/null && { [ -z "$as_root" ] || command -v sudo >/dev/null; }; then
  echo "Installing $missing"
  # shellcheck disable=SC2086
  $as_root apt-get update -qq &&
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null &&
    exit 0
fi

cat >&2 <<MESSAGE
The tests need R, and it could not be set up here. On Debian or Ubuntu, run
    sudo apt-get install $missing
Elsewhere, install R 4.2 or later, a C compiler and pandoc, and run in R
    install.packages(c($(printf '"%s", ' "${r_packages[@]}" | sed 's/, $//')))
Then run make again. To test without R, run .venv/bin/pytest, which skips what needs it.
MESSAGE
exit 1
