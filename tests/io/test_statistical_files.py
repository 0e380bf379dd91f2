"""Tables that R and Stata saved. exports/make_r_files.R wrote those of R."""

import bz2
import io
import lzma

import numpy as np
import pandas as pd
import pytest

import stmai_bridge as st
from stmai_bridge import limits
from tests.io.helpers import CASES, CITY, CLEAN, EXPORTS, assert_are_the_cases, dates_of, write, zipped

pytestmark = pytest.mark.filterwarnings(
    "error::stmai_bridge.errors.StmaiWarning", "ignore:The window is the convex hull"
)
FRAME = pd.DataFrame(CASES, columns=["lon", "lat", "date"]).astype({"date": "datetime64[ns]"})
SEVERAL = EXPORTS / "r_several.RData"


def read(source, **options):
    return st.read_events(source, window=CITY, verbose=False, **options)


@pytest.mark.parametrize("name", ["r_gzip.rds", "r_ascii.rds", "r_bzip2.rds", "r_xz.RData"])
def test_an_r_file_however_it_was_saved(tmp_path, name):
    assert_are_the_cases(read(EXPORTS / name))
    assert_are_the_cases(read(zipped(tmp_path, {name: (EXPORTS / name).read_bytes(), "about.txt": "Cases"})))


def test_a_line_list_gives_the_events_of_its_csv():
    from_r, from_csv = (st.read_events(EXPORTS / name) for name in ("linelist.rds", "csv_and_disclaimer.zip"))
    assert len(from_r) == 30
    np.testing.assert_array_equal(from_r.coords, from_csv.coords)


@pytest.mark.parametrize("layer", ["midnights", "table", "listed$cases"])
def test_the_dates_and_clocks_of_r(layer):
    expected = [f"{day}T0{hour}:30" for hour, (*_, day) in enumerate(CASES)]
    assert dates_of(read(SEVERAL, layer=layer)) == expected


def test_posixct_is_put_in_utc():
    events = read(SEVERAL, layer="stamped")
    assert dates_of(events)[0] == "2013-01-16T23:30"
    assert "Times are in UTC." in events.reading.notes


def test_missing_values_of_r():
    with pytest.warns(st.DataWarning):
        events = read(SEVERAL, layer="gaps", count="n")
    assert_are_the_cases(events, [0, 1, 1, 2])
    assert events.reading.dropped == {"with no time": (5,), "with no count": (4,)}


def test_the_points_of_sf_keep_their_crs():
    frame = read(SEVERAL, layer="points").to_frame()
    np.testing.assert_allclose(frame[["x", "y"]], read(FRAME).coords[:, :2], atol=1e-3)


def test_r_files_that_cannot_be_used(tmp_path):
    for layer in (None, "absent"):
        with pytest.raises(ValueError, match=r"data frames 'gaps', 'midnights'.*layer="):
            read(SEVERAL, layer=layer)
    with pytest.raises(ValueError, match="holds no data frame"):
        read(EXPORTS / "r_matrix.rds")
    with pytest.raises(ValueError, match="an R file that cannot be read"):
        read(write(tmp_path, lzma.decompress((EXPORTS / "r_xz.RData").read_bytes())[:200]))


@pytest.mark.parametrize("packing", [bz2, lzma])
def test_any_compression_is_undone_within_the_limit(tmp_path, monkeypatch, packing):
    assert_are_the_cases(read(write(tmp_path, packing.compress(CLEAN.encode()))))
    with pytest.raises(ValueError, match="is a damaged"):
        read(write(tmp_path, packing.compress(CLEAN.encode())[:60]))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ValueError, match="limit of 1,000 bytes"):
        read(write(tmp_path, packing.compress(CLEAN.encode() * 10)))


def stata(frame, **options):
    frame.to_stata(stream := io.BytesIO(), write_index=False, **options)
    return stream.getvalue()


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize("kind", ["td", "tc"])
def test_stata(tmp_path, version, kind):
    assert_are_the_cases(read(write(tmp_path, stata(FRAME, version=version, convert_dates={"date": kind}))))


def test_the_labels_and_clocks_of_stata(tmp_path):
    frame = FRAME.assign(status=[1, 1, 1, 1, 2], time=pd.Timestamp("1960-01-01 09:30"))
    with pytest.warns(st.DataWarning, match="record of absence, row 5"):
        events = read(write(tmp_path, stata(frame, value_labels={"status": {1: "Present", 2: "Absent"}})))
    assert dates_of(events) == [f"{day}T09:30" for *_, day in CASES[:4]]
    shared = stata(FRAME.assign(sex=[1, 1, 1, 1, 2]), value_labels={"sex": {1: "any", 2: "any"}})
    assert_are_the_cases(read(write(tmp_path, shared)))
    with pytest.raises(ValueError, match="damaged Stata file"):
        read(write(tmp_path, shared[:300]))
