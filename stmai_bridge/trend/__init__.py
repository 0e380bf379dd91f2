"""Covariates and offsets: population, season, rasters, zones, time series and distances.

Each is a function of (x, y, t) that can be evaluated anywhere, pickled, and saved with a fit.
``a * b`` is the product of two, as in ``offset=population * season``.
"""

from .covariates.density import kernel_density, population_density
from .covariates.lookups import DistanceTo, TimeSeries, ZoneValues
from .covariates.raster import Raster
from .covariates.season import Season, fit_season
from .covariates.zones import Zones

__all__ = [
    "DistanceTo",
    "Raster",
    "Season",
    "TimeSeries",
    "ZoneValues",
    "Zones",
    "fit_season",
    "kernel_density",
    "population_density",
]
