import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge.geometry.georeference import LONLAT, SECONDS, Georeference

VALENCIA = Georeference(crs="EPSG:32630", length_unit="km", time_origin="2013-01-07", time_unit="week")


def test_the_middle_of_a_utm_zone_on_the_equator():
    assert VALENCIA.project(-3, 0) == pytest.approx((500, 0), abs=1e-9)


@given(some.floats(-6, 0), some.floats(-60, 80))
def test_places_come_back(lon, lat):
    assert VALENCIA.unproject(*VALENCIA.project(lon, lat)) == pytest.approx((lon, lat), abs=1e-9)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 3)])
def test_shapes_are_kept(shape):
    assert VALENCIA.unproject(np.full(shape, 500), 0)[1].shape == shape


@given(some.datetimes(), some.sampled_from(list(SECONDS)))
def test_dates_come_back(moment, unit):
    calendar, moment = (
        Georeference(time_origin="2013-01-07T06:00", time_unit=unit),
        np.datetime64(moment, "ms"),
    )
    assert calendar.to_dates(calendar.from_dates(moment)) == moment


def test_frames_have_what_is_known():
    def columns(**known):
        window = st.Window(
            st.Window.box((400, 600), (0, 9), (0, 52)).polygon, (0, 52), georeference=Georeference(**known)
        )
        return st.PointPattern([(500, 0, 1.5)], window).to_frame().iloc[0, 3:].to_dict()

    assert columns() == {}
    known = columns(**VALENCIA.to_dict())
    assert (known["longitude"], str(known["date"])) == (pytest.approx(-3), "2013-01-17 12:00:00")
    assert columns(crs="EPSG:32630", source_crs="EPSG:32630", length_unit="km") == {
        "easting": 5e5,
        "northing": 0,
    }


def test_words():
    assert [VALENCIA.label(axis) for axis in ("y", "lag")] == ["Northing (km)", "Time lag (weeks)"]
    assert [Georeference().label(axis) for axis in "xt"] == ["x", "Time"]
    assert [VALENCIA.duration_text(weeks) for weeks in (1, 7.5)] == ["1 week", "7.5 weeks"]


def test_plain_data():
    assert Georeference.from_dict(json.loads(json.dumps(VALENCIA.to_dict()))) == VALENCIA
    assert Georeference.from_dict(None) == Georeference()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"crs": LONLAT, "length_unit": "mile"}, "cannot go with a CRS"),
        ({"time_origin": "2013-01-07"}, "cannot count dates"),
        ({"time_origin": "soon", "time_unit": "day"}, "not a date"),
        ({"time_origin": "2013-01-07T00:00Z", "time_unit": "day"}, "time zone"),
    ],
)
def test_bad_fields(fields, message):
    with pytest.raises(ValueError, match=message):
        Georeference(**fields)


@pytest.mark.parametrize(
    ("unit", "size", "text"),
    [
        ("km", 0.23, "230 m"),
        ("km", 52, "52 km"),
        ("m", 1500, "1.5 km"),
        ("mile", 0.5, "0.5 mile"),
        ("day", 0.007, "10 minutes"),
        ("day", 0.5, "12 hours"),
        ("day", 0.9999999, "1 day"),
        ("day", 1400, "3.8 years"),
        ("week", 7.5, "7.5 weeks"),
        ("week", 1 / 7, "1 day"),
        ("second", 600, "10 minutes"),
        ("hour", 48, "48 hours"),
    ],
)
def test_sizes_are_written_as_people_say_them(unit, size, text):
    units = Georeference(length_unit=unit, time_unit=unit)
    write = units.length_text if unit in ("km", "m", "mile") else units.duration_text
    assert write(size) == text
    assert write(size, convert=False).startswith(f"{size:.6g} {unit}")
