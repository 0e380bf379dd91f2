import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import shapely

from stmai_bridge.cli import main
from tests.io.helpers import CITY, geojson


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def stmai(tmp_path, monkeypatch, capsys):
    """Run a command in a folder with 300 synthetic cases, their city, and its two census zones."""
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2013-01-07") + pd.to_timedelta(rng.integers(0, 364, 300), "D")
    lon, lat = rng.uniform(-0.42, -0.32, 300), rng.uniform(39.43, 39.51, 300)
    pd.DataFrame({"lon": lon, "lat": lat, "date": days}).to_csv(tmp_path / "cases.csv", index=False)
    (tmp_path / "city.geojson").write_text(geojson([CITY]))
    halves = [shapely.box(-0.42, 39.43, -0.37, 39.51), shapely.box(-0.37, 39.43, -0.32, 39.51)]
    census = [{"Pop_2013": "12,000", "kind": "old"}, {"Pop_2013": "9,500", "kind": "new"}]
    (tmp_path / "zones.geojson").write_text(geojson(halves, census))
    monkeypatch.chdir(tmp_path)

    def run(command):
        try:
            status = main(shlex.split(command))
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run
