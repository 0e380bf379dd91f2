import functools
import os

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
    for item in items:
        if isinstance(item, pytest.DoctestItem) and item.path.parent.parts[-2:] == ("engines", "r"):
            item.add_marker(pytest.mark.r)
            item.add_marker(pytest.mark.slow)
