"""Five synthetic cases in Valencia, and ways to write them."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import shapely

import stmai_bridge as st

EXPORTS = Path(__file__).parent / "exports"
CITY = shapely.box(-0.42, 39.43, -0.32, 39.51)
CASES = [
    (-0.376, 39.471, "2013-01-17"),
    (-0.371, 39.462, "2013-02-03"),
    (-0.391, 39.482, "2013-03-25"),
    (-0.352, 39.455, "2013-03-04"),
    (-0.404, 39.449, "2013-11-30"),
]
CLEAN = "lon,lat,date,place\n" + "".join(f"{lon},{lat},{day},Peñón\n" for lon, lat, day in CASES)


def write(folder, content, name="cases.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def zipped(folder, members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return write(folder, stream.getvalue(), "export.zip")


def read(folder, content, **options):
    return st.read_events(write(folder, content), **{"window": CITY, "verbose": False, **options})


def dates_of(events):
    return np.datetime_as_string(events.to_frame()["date"].to_numpy(), unit="auto").tolist()


def assert_are_the_cases(events, rows=slice(None)):
    frame, expected = events.to_frame(), np.array(CASES, dtype=object)[rows]
    np.testing.assert_allclose(frame[["longitude", "latitude"]], expected[:, :2].astype(float), atol=1e-7)
    assert dates_of(events) == expected[:, 2].tolist()


def geojson(geometries, properties=None, **members):
    features = [
        {"type": "Feature", "geometry": shape and shapely.geometry.mapping(shape), "properties": values}
        for shape, values in zip(geometries, properties or [{}] * len(geometries), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", **members, "features": features})
