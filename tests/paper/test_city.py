import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.image import imread

import stmai_bridge as st
from stmai_bridge.paper import published, reproduction
from stmai_bridge.paper.analysis import prepare
from stmai_bridge.paper.city import make_city, write_city

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "new folder"
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", st.ConvergenceWarning)
        warnings.filterwarnings("ignore", "The seasonal curve is near or below zero", st.DataWarning)
        patch.setitem(reproduction._PATTERNS, False, 3)
        patch.setitem(reproduction._MOST_SCALES, False, 1)
        patch.setattr(published, "N_STEPS", 8_000)
        return folder, st.paper.reproduce(folder, engine="python")


@pytest.fixture(scope="module")
def city():
    return make_city(np.random.default_rng(0))


def test_every_table_and_figure_is_written(reproduced):
    folder, result = reproduced
    assert sorted(folder.iterdir()) == result.files
    assert len(result.tables) == 8
    for name, table in result.tables.items():
        saved = pd.read_csv(folder / f"{name}.csv", index_col=list(range(table.index.nlevels)))
        pd.testing.assert_frame_equal(saved, table, check_index_type=False)
        assert (folder / f"{name}.txt").read_text("utf-8").strip() in str(result)
        assert (folder / f"{name}.tex").read_text("utf-8").isascii()
    assert [path.name[6] for path in result.files if path.name.startswith("figure")] == list("345678")
    assert all(imread(path).std() > 0.05 for path in folder.glob("*.png"))
    assert all("synthetic" in path.read_text("utf-8") for path in folder.glob("table3*.t[ex][xt]"))


def test_table_3_recovers_the_gamma_of_the_synthetic_city(reproduced):
    logs = np.log(reproduced[1].tables["table3"].loc["default method"].iloc[1:])
    errors = (logs["97.5%"] - logs["2.5%"]) / 3.92
    assert (abs(logs["estimate"] - np.log(published.CITY_GAMMA)) < 3.5 * errors).all()
    assert logs["estimate"].iloc[0] > 3.5 * errors.iloc[0]


def test_the_synthetic_city_has_the_papers_size(reproduced):
    folder = reproduced[0]
    events = st.read_events(
        folder / "synthetic_cases.csv", window=folder / "synthetic_window.geojson", time_unit="week"
    )
    sections = st.read_zones(folder / "synthetic_census.geojson", events)
    assert (len(sections), sections.attributes["population"].sum()) == (559, 800_000)
    assert events.window.t == (0, 52)
    assert [events.window.area, sections.areas.sum()] == pytest.approx([81, 81], rel=1e-5)
    assert abs(len(events) - 921) < 3.5 * 50  # the count's standard deviation is under 50


def test_files_give_back_the_cases_to_within_the_jitter(city, tmp_path):
    points = city.process.window.sample(900, 0)
    cases = st.PointPattern(points[np.argsort(points[:, 2])], city.process.window)
    files = write_city(city, cases, tmp_path)
    data = prepare(files.cases, files.census, "population", None, {}, np.random.default_rng(0))
    moved = np.hypot(*(data.events.coords - cases.coords)[:, :2].T)
    assert 0.015 < moved.max() < 0.0201
    assert (data.events.coords[:, 2] // 1 == cases.coords[:, 2] // 1).all()
    assert (data.events.coords[:, 2] % 1).all()
    offset = (data.baseline * data.season)(
        *data.events.window.sample(100_000, 1).T
    ) * data.events.window.volume
    assert abs(offset.mean() - 900) < 3.5 * offset.std() / np.sqrt(len(offset))


def test_a_ragged_city_with_week_numbers_is_analysed_in_its_rectangle(city):
    geopandas = pytest.importorskip("geopandas")
    centre = city.process.window.polygon.centroid
    inner = shapely.distance(shapely.centroid(city.sections.polygons), centre) < 2.5
    polygons = shapely.transform(city.sections.polygons[inner], lambda km: 1000 * km)
    census = geopandas.GeoDataFrame({"habitantes": city.sections.attributes["population"][inner].to_numpy()})
    census = census.set_geometry(polygons, crs=32631)
    x, y, t = st.Window(census.union_all(), (0, 52)).sample(300, 0).T
    cases = pd.DataFrame({"x": x, "y": y, "semana": t // 1})
    options = {"t": "semana", "crs": "EPSG:32631"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(published, "N_STEPS", 3_000)
        analysis = st.paper.analyse_city(
            cases,
            census,
            population="habitantes",
            scales=[(0.25, 2.5)],
            n_scales=[],
            read_options=options,
            engine="python",
        )
    assert analysis.events.window.is_box
    assert analysis.events.window.t == (0, 52)
    assert len(analysis.default_fit.events_) == 300
    assert analysis.table.index.unique("source").tolist() == ["paper's recipe", "default method"]


def test_bad_input(reproduced, tmp_path):
    cases, census = reproduced[0] / "synthetic_cases.csv", reproduced[0] / "synthetic_census.geojson"
    with pytest.raises(ValueError, match="no column 'people'"):
        st.paper.analyse_city(cases, census, population="people")
    with pytest.raises(ValueError, match="km and weeks"):
        st.paper.analyse_city(cases, census, read_options={"time_unit": "day"})
    with pytest.raises(ValueError, match="cannot be empty"):
        st.paper.analyse_city(cases, census, scales=None, n_scales=[])
    with pytest.raises(NotADirectoryError, match="it is a file"):
        st.paper.reproduce(cases)
    with pytest.raises(ValueError, match="engine"):
        st.paper.reproduce(tmp_path / "out", engine="stata")
    assert not list(tmp_path.iterdir())
