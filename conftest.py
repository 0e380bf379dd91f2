import functools
import os
import sys

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@functools.cache
def r_problem():
    from stmai_bridge.engines import r_problem

    return r_problem()


def pytest_runtest_setup(item):
    if item.get_closest_marker("r") and r_problem():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(r_problem())


def pytest_collection_modifyitems(items):
    # A long test that started last would leave the other cores idle.
    items.sort(key=lambda item: not item.get_closest_marker("installs"))
    # An example in a docstring cannot carry marks of its own.
    for item in items:
        if isinstance(item, pytest.DoctestItem):
            if item.path.parent.parts[-2:] == ("engines", "r"):
                item.add_marker(pytest.mark.r)
            if item.path.parent.name in ("diagnostics", "paper", "plots", "report", "selection"):
                item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
