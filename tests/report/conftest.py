import pytest

import stmai_bridge as st
from stmai_bridge.report import figures, write_report
from tests.diagnostics.helpers import CUBE
from tests.report.pages import QUICK, Page


@pytest.fixture
def report(tmp_path, monkeypatch):
    """A report with no pictures, which take most of a small report's time."""
    monkeypatch.setattr(figures, "_draw", lambda plot: "data:,")

    def run(events, **options):
        result = write_report(events, tmp_path / "page.html", **QUICK | options)
        return result, Page(tmp_path / "page.html")

    return run


@pytest.fixture(scope="session")
def uniform():
    return st.PointPattern(CUBE.sample(150, 0), CUBE)
