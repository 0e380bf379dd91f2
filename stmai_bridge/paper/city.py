"""A synthetic city of the size of the paper's, whose own cases are not public.

It is a square of 9 km, set in the open sea so that nobody takes it for a real place.
"""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.cluster.vq import kmeans2

from ..arrays import Floats, Seed
from ..atomic import write_atomically
from ..geometry.georeference import Georeference
from ..geometry.pattern import PointPattern
from ..geometry.window import Window
from ..process.model import AreaInteractionProcess
from ..seeds import generator_of
from ..trend.covariates.density import population_density
from ..trend.covariates.lookups import TimeSeries
from ..trend.covariates.zones import Zones
from ..trend.formula.trend import Trend
from . import published

_PLACE = Georeference(crs="EPSG:32631", length_unit="km", time_origin="2013-01-07", time_unit="week")
_CORNER = np.array([495.5, 4200.0])
# The centre, three suburbs and two villages: x, y and spread in km, and weight.
_SETTLEMENTS = np.array(
    [
        (4.4, 4.6, 1.25, 0.50),
        (6.6, 3.4, 0.75, 0.15),
        (2.6, 6.2, 0.70, 0.13),
        (3.2, 2.4, 0.65, 0.10),
        (7.2, 7.3, 0.45, 0.05),
        (1.2, 1.3, 0.35, 0.02),
    ]
)
# Homes that are spread evenly, so that no part of the square is empty.
_RURAL_SHARE = 0.05
# Of a degree: about a centimetre.
_DECIMALS = 7
# Cases a resident and week before the interaction, set so that the mean count is the paper's 921.
_RATE = 2.95e-5


@dataclass(frozen=True)
class SyntheticCity:
    """The sections, and the model that draws the cases, whose offset is the true λ(x) · Z(t)."""

    sections: Zones
    process: AreaInteractionProcess

    def draw_cases(self, rng: np.random.Generator) -> PointPattern:
        """A year of cases, with their exact places and times."""
        # From the empty pattern a chain takes thousands of steps more: a lone case is e^−12 times as likely.
        poisson = AreaInteractionProcess(self.process.window, [], self.process.intensity, theta=[])
        start = poisson.simulate(random_state=rng)
        return self.process.simulate(n_steps=published.N_STEPS, start=start, random_state=rng)


class CityFiles(NamedTuple):
    """What `write_synthetic_city` wrote."""

    cases: Path
    census: Path
    window: Path


def make_city(rng: np.random.Generator) -> SyntheticCity:
    """Lay out 559 sections of about equal population, and put the model of Table 3 on them."""
    square = shapely.box(*_CORNER, *(_CORNER + published.CITY_SIDE))
    window = Window(square, (0, published.CITY_WEEKS), georeference=_PLACE)
    sections = _sections(square, rng)
    weeks = np.linspace(*window.t, 365)
    season = TimeSeries(weeks, _school_year(weeks), interpolate=True)
    offset = population_density(sections, "population", window) * season
    intensity = Trend(offset=offset).intensity([np.log(_RATE)])
    process = AreaInteractionProcess(window, published.CITY_SCALES, intensity, gamma=published.CITY_GAMMA)
    return SyntheticCity(sections, process)


def _school_year(weeks: Floats) -> Floats:
    """Many cases in spring, few in the summer holidays, and a rise at the end of the year."""
    angle = 2 * np.pi * weeks / published.CITY_WEEKS
    return 1 + 0.6 * np.cos(angle - 1.4) + 0.18 * np.cos(2 * angle - 5.3)


def _sections(square: shapely.Polygon, rng: np.random.Generator) -> Zones:
    homes = _homes(40_000, rng)
    # Each step of k-means rounds the sections; many more would even out their sizes.
    seats, nearest = kmeans2(homes, homes[: published.CITY_SECTIONS], iter=3, minit="matrix")
    cells = shapely.voronoi_polygons(shapely.multipoints(seats + _CORNER), extend_to=square, ordered=True)
    shares = np.bincount(nearest, minlength=len(seats)) / len(homes)
    attributes = {
        "section": [f"synthetic-{number:03}" for number in range(1, len(seats) + 1)],
        "population": rng.multinomial(published.CITY_RESIDENTS, shares),
    }
    return Zones(shapely.intersection(shapely.get_parts(cells), square), attributes)


def _homes(n: int, rng: np.random.Generator) -> Floats:
    *_, weights = _SETTLEMENTS.T
    settlement = _SETTLEMENTS[rng.choice(len(weights), n, p=weights / weights.sum())]
    homes = rng.normal(settlement[:, :2], settlement[:, 2:3])
    rural = (rng.random(n) < _RURAL_SHARE) | ((homes < 0) | (homes > published.CITY_SIDE)).any(axis=1)
    homes[rural] = rng.uniform(0, published.CITY_SIDE, (rural.sum(), 2))
    return homes


def write_synthetic_city(folder: str | os.PathLike[str], *, random_state: Seed = 0) -> CityFiles:
    """Draw a synthetic city and its cases, and write them as a health service would hold them.

    The cases follow the model at the scales and the γ of the paper's Table 3, with about 921 in 52 weeks.

    Parameters
    ----------
    folder : str or Path
        It is made if need be. Files of an earlier run are replaced.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    CityFiles
        The paths of synthetic_cases.csv (longitude, latitude, and the Monday of the reporting week),
        synthetic_census.geojson (559 sections, with their population) and synthetic_window.geojson.

    Examples
    --------
    >>> write_synthetic_city("city").cases.name  # doctest: +SKIP
    'synthetic_cases.csv'
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rng = generator_of(random_state)
    city = make_city(rng)
    return write_city(city, city.draw_cases(rng), folder)


def write_city(city: SyntheticCity, cases: PointPattern, folder: Path) -> CityFiles:
    """Write the three files, in longitude and latitude, with times rounded down to the week."""
    kinds = "cases.csv", "census.geojson", "window.geojson"
    files = CityFiles(*(folder / f"synthetic_{kind}" for kind in kinds))
    x, y, t = cases.coords[np.argsort(cases.coords[:, 2])].T
    longitude, latitude = np.round(_PLACE.unproject(x, y), _DECIMALS)
    mondays = _PLACE.to_dates(np.minimum(np.floor(t), published.CITY_WEEKS - 1)).astype("datetime64[D]")
    names = [f"synthetic-{number}" for number in range(1, len(cases) + 1)]
    table = pd.DataFrame({"case": names, "longitude": longitude, "latitude": latitude, "date": mondays})
    write_atomically(files.cases, table.to_csv(index=False, lineterminator="\n"))
    write_atomically(files.census, _geojson(city.sections))
    write_atomically(files.window, _geojson(Zones(cases.window.polygon, {"name": ["synthetic city"]})))
    return files


def _geojson(zones: Zones) -> str:
    in_degrees = shapely.orient_polygons(_PLACE.unproject_geometry(zones.polygons))
    polygons = shapely.transform(in_degrees, lambda xy: xy.round(_DECIMALS))
    features = [
        {"type": "Feature", "properties": properties, "geometry": polygon.__geo_interface__}
        for polygon, properties in zip(polygons, zones.attributes.to_dict("records"), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "name": "synthetic city", "features": features})
