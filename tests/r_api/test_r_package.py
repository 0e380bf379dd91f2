"""The R package's own tests run under r_package/check.sh, and tests/test_install.py installs it."""

import stmai_bridge


def test_the_r_package_has_the_version_of_the_core(pytestconfig):
    description = (pytestconfig.rootpath / "r_package" / "DESCRIPTION").read_text()
    assert f"\nVersion: {stmai_bridge.__version__}\n" in description
