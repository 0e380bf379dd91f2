import functools

import numpy as np
import shapely

import stmai_bridge as st
from stmai_bridge.fitting.options import Options
from stmai_bridge.fitting.pseudo.dummy_points import place_points

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
HOLED = st.Window(
    shapely.Polygon([(0, 0), (1, 0.1), (0.9, 1), (0.1, 0.8)], [[(0.4, 0.4), (0.6, 0.4), (0.5, 0.63)]]), (0, 1)
)
SCALE = (0.05, 0.06)


def uniform(n, window=CUBE, seed=0):
    return st.PointPattern(window.sample(n, seed), window)


@functools.cache
def clumped(window=CUBE, n=240, spread=0.02):
    """Pairs and triples around uniform parents."""
    rng = np.random.default_rng(0)
    points = window.sample(n, rng)[rng.integers(n, size=n)] + rng.normal(0, spread, (n, 3))
    return st.PointPattern(points[window.contains(points)], window)


def fit(events, scales=(SCALE,), **options):
    return st.AreaInteractionEstimator(list(scales), **{"engine": "python"} | options).fit(events)


@functools.cache
def fmd_fit(seed):
    """The default fit of the foot-and-mouth cases, which needs R."""
    events = st.engines.load_r_data("sparr::fmd$cases", t=(0, 250))
    return st.AreaInteractionEstimator([(1, 5), (3, 10)], random_state=seed).fit(events)


def errors(fitted):
    return np.sqrt(np.diag(fitted.vcov()))


def placed(events, scales, n_dummy=None, **options):
    """The quadrature of a fit, and S_j in its rows."""
    area = st.interactions.Area(scales)
    quadrature, _, statistics = place_points(area, Options(**options), events, n_dummy)
    return quadrature, statistics.columns * [term.unit for term in area.terms]
