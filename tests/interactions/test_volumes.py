import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as draw

import stmai_bridge as st
from stmai_bridge.geometry import tiles
from stmai_bridge.geometry.neighbours import CellIndex
from stmai_bridge.geometry.scales import Scale
from stmai_bridge.interactions import Area
from stmai_bridge.interactions.area import volumes
from stmai_bridge.interactions.area.bounds import volume_bounds
from stmai_bridge.interactions.area.local import free_volume_among
from stmai_bridge.interactions.area.outline import outline_of
from tests.interactions.clipping import clipped_volume
from tests.interactions.layouts import BAY, lattice_layout, pattern, random_window

REFERENCE = json.loads(Path(__file__).with_name("volumes.json").read_text())
seeds = draw.integers(0, 2**32)


def pair_volumes(events, scale, **options):
    first, second, change = Area([scale]).terms[0].pair_changes(events, **options)
    return first, second, change * cylinder(scale)


def cylinder(scale):
    return Scale(*scale).volume


def by_neighbour_lists(function, events, scale, at):
    outline = outline_of(events.window, Scale(*scale))
    centres = outline.rescale(at)
    found = CellIndex(outline.rescale(events.coords), 2.0, 2.0).search(centres)
    parts = [function(outline, centres[:, part.queries], part) for part in found]
    return np.concatenate(parts, axis=-1) * scale[0] ** 2 * scale[1]


def without(events, *rows):
    return pattern(np.delete(events.coords, rows, axis=0), events.window)


@pytest.mark.parametrize("layout", REFERENCE, ids=[layout["name"] for layout in REFERENCE])
def test_reference_values(layout):
    events = pattern(layout["events"], st.Window(shapely.from_wkt(layout["region_wkt"]), layout["period"]))
    tolerance = 1e-8 * np.array([cylinder(scale) for scale in layout["scales"]])
    assert (abs(st.uncovered_volume(events, layout["scales"]) - layout["volume_events"]) < tolerance).all()
    at_points = st.uncovered_volume(events, layout["scales"], at=layout["at"])
    assert (abs(at_points - layout["volume_at"]) < tolerance).all()


@pytest.mark.parametrize("seed", range(6))
def test_polygon_clipping_on_random_layouts(seed):
    rng = np.random.default_rng(seed)
    window = random_window(rng)
    events, at = pattern(window.sample(14, rng), window), window.sample(3, rng)
    scale = tuple(rng.uniform(0.4, 1.3, 2))
    expected = [clipped_volume(window, events.coords, point, scale) for point in at]
    assert st.uncovered_volume(events, [scale], at)[:, 0] == pytest.approx(
        expected, abs=1e-8 * cylinder(scale)
    )
    expected = [clipped_volume(window, without(events, i).coords, events.coords[i], scale) for i in range(3)]
    assert st.uncovered_volume(events, [scale])[:3, 0] == pytest.approx(expected, abs=1e-8 * cylinder(scale))


def test_two_cylinders_leave_all_but_a_lens():
    events = pattern([(5, 5, 5), (6, 5, 5.5)], st.Window.box((0, 10), (0, 10), (0, 10)))
    lens = 2 * np.pi / 3 - np.sqrt(3) / 2
    assert st.uncovered_volume(events, [(1, 1)]) == pytest.approx(2 * np.pi - 1.5 * lens, abs=1e-12)
    assert pair_volumes(events, (1, 1))[2] == pytest.approx([1.5 * lens], abs=1e-12)


def assert_all_routes_agree(events, at, scale, rng):
    """Faces, neighbour lists, leaving out and differences of unions are four ways to one number."""
    tolerance = 1e-8 * cylinder(scale)
    exact = st.uncovered_volume(events, [scale], at)[:, 0]
    assert by_neighbour_lists(free_volume_among, events, scale, at) == pytest.approx(exact, abs=tolerance)
    lower, upper = by_neighbour_lists(volume_bounds, events, scale, at)
    assert (lower <= exact + tolerance).all()
    assert (exact <= upper + tolerance).all()

    left_out = st.uncovered_volume(events, [scale])[:, 0]
    first, second, shared = pair_volumes(events, scale)
    for i in {int(left_out.argmax()), int(rng.integers(len(events)))}:
        rest = without(events, i)
        assert st.uncovered_volume(rest, [scale], events.coords[i]) == pytest.approx(
            left_out[i], abs=tolerance
        )
        whole, less = (volumes.covered_volume(events.window, x.coords, Scale(*scale)) for x in (events, rest))
        assert whole - less == pytest.approx(left_out[i], abs=tolerance)
        gain = np.zeros(len(events))
        gain[second[first == i]], gain[first[second == i]] = shared[first == i], shared[second == i]
        assert st.uncovered_volume(rest, [scale])[:, 0] == pytest.approx(
            np.delete(left_out + gain, i), abs=tolerance
        )


@given(seeds, draw.integers(1, 150), draw.floats(0.05, 3), draw.floats(0.05, 6))
@pytest.mark.slow
def test_routes_agree_on_random_layouts(seed, n, radius, half_height):
    rng = np.random.default_rng(seed)
    window = random_window(rng)
    assert_all_routes_agree(
        pattern(window.sample(n, rng), window), window.sample(60, rng), (radius, half_height), rng
    )


@given(
    seeds,
    draw.integers(1, 60),
    draw.sampled_from([1, 0.1, 0.3]),
    draw.sampled_from([0.5, 1, 2, 2**0.5, 0.5**0.5, 2.5, 5**0.5]),
    draw.sampled_from([0.0, 1e6]),
)
@pytest.mark.slow
def test_routes_agree_on_lattices(seed, n, step, radius, origin):
    rng = np.random.default_rng(seed)
    events, at = lattice_layout(rng, step, n, 60, origin)
    assert_all_routes_agree(events, at, (radius * step, step * rng.choice([0.5, 1, 5])), rng)


@pytest.mark.parametrize("gap", [0, 1e-13, -1e-13, 1e-10, -1e-10, 1e-7, -1e-7, 3e-5])
def test_routes_agree_beside_the_circles(gap):
    rng = np.random.default_rng(0)
    window = st.Window.box((0, 8), (0, 8), (0, 4))
    events, angle = pattern(window.sample(30, rng), window), rng.uniform(0, 2 * np.pi, 300)
    at = events.coords.repeat(10, axis=0) + (1 + gap) * np.column_stack(
        [np.cos(angle), np.sin(angle), 0 * angle]
    )
    assert_all_routes_agree(events, at[window.contains(at)], (1, 1), rng)


@pytest.mark.slow
def test_routes_agree_in_a_hot_spot_with_a_moving_front():
    rng = np.random.default_rng(0)
    window = st.Window(BAY, t=(0, 6))
    time = rng.uniform(2, 4, 500)
    xyt = np.column_stack([rng.normal(2 + time / 3, 0.1), rng.normal(1, 0.1, 500), time])
    assert_all_routes_agree(
        pattern(xyt[window.contains(xyt)], window), window.sample(200, rng), (0.8, 1.2), rng
    )


@given(seeds)
def test_adding_events_never_frees_volume(seed):
    rng = np.random.default_rng(seed)
    window = random_window(rng)
    xyt, at = window.sample(40, rng), window.sample(40, rng)
    few, many = (st.uncovered_volume(pattern(xyt[:n], window), [(0.5, 0.7)], at) for n in (20, 40))
    assert (many <= few + 1e-10).all()
    assert (many >= 0).all()


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.slow
def test_tiles_change_nothing(monkeypatch, n_jobs):
    window = st.Window(BAY, t=(0, 60))
    events, at, scale = pattern(window.sample(3000, 0), window), window.sample(2000, 1), (0.2, 0.3)

    def everything(**options):
        first, second, shared = pair_volumes(events, scale, **options)
        order = np.lexsort((second, first))
        statistics = [st.uncovered_volume(events, [scale], points, **options)[:, 0] for points in (None, at)]
        return np.concatenate([*statistics, first[order], second[order], shared[order]])

    whole = everything()
    monkeypatch.setattr(tiles, "_POINTS_IN_TILE", 2000)
    assert len(list(tiles.tiles(events.coords, at, Area([scale]).reach))) > 3
    assert everything(n_jobs=n_jobs) == pytest.approx(whole, abs=1e-12)


def test_no_events_no_points_and_no_scales():
    window = st.Window.box((0, 4), (0, 4), (0, 4))
    empty, one = pattern([], window), pattern([(1, 1, 1)], window)
    assert st.uncovered_volume(empty, [(1, 1)], [(2, 2, 2), (0, 0, 0)])[:, 0] == pytest.approx(
        [2 * np.pi, np.pi / 4]
    )
    assert st.uncovered_volume(empty, [(1, 1)]).shape == (0, 1)
    assert st.uncovered_volume(one, [(1, 1)], np.empty((0, 3))).shape == (0, 1)
    assert st.uncovered_volume(one, []).shape == (1, 0)


@pytest.mark.parametrize(
    ("scales", "message"),
    [
        ([(1, 2), (1, 2)], r"\(1, 2\) is repeated"),
        ([(0, 2)], r"\(0, 2\) is not valid"),
        ([(1, np.nan)], "positive and finite"),
        ((1, 2), "not pairs"),
    ],
)
def test_bad_scales_are_named(scales, message):
    with pytest.raises(ValueError, match=message):
        st.uncovered_volume(pattern([], st.Window.box((0, 1), (0, 1), (0, 1))), scales)
