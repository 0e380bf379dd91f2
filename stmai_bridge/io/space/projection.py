"""Choosing the plane on which distances are measured."""

import re
from typing import Any

import numpy as np

from ...arrays import Bools, Floats
from ...geometry.georeference import LONLAT, Georeference, is_geographic, parse_crs, transform
from ..cautions import argument, caution

PLANAR = "planar"
# UTM is kept while it stretches no distance by more than this: to about 4° from the middle of its zone.
_UTM_DISTORTION = 0.002
# These two are judgements. An error of 2% in distances is small beside the steps between the scales of a
# search. At 50%, one radius means very different distances in different parts of the window.
_TOLERABLE_DISTORTION, _HOPELESS_DISTORTION = 0.02, 0.5
# Distortion changes slowly, so a sample that holds the outermost places finds nearly the worst of it.
_PROBES = 500


def crs_text(crs: Any) -> str:
    """A CRS on the Earth's surface as text: its code if it has one."""
    parsed = parse_crs(crs)
    parsed = parsed.sub_crs_list[0] if parsed.is_compound else parsed
    if not (parsed.is_geographic or parsed.is_projected):
        raise ValueError(f"The CRS {parsed.name!r} is neither geographic nor projected. Give one that is.")
    return LONLAT if parsed.equals(LONLAT, ignore_axis_order=True) else str(parsed.to_string())


def given_crs(crs: Any, own: str | None = None) -> str | None:
    """The CRS that the user gave, or else the source's own. None for "planar"."""
    if crs is None:
        return own
    return None if is_planar(crs) else crs_text(crs)


def crs_name(crs: str) -> str:
    """A CRS in words."""
    name = parse_crs(crs).name
    if centre := re.match(r"\+proj=laea \+lat_0=(\S+) \+lon_0=(\S+) \+datum=WGS84", crs):
        return f"Lambert's equal-area projection about latitude {centre[1]}, longitude {centre[2]}"
    return crs if name == "unknown" else f"{name} ({crs})" if len(crs) < 20 else name


def could_be_degrees(xy: Floats) -> Bools:
    """Which rows are a possible longitude (to 360, as some count it) and latitude."""
    return (xy[:, 0] >= -180) & (xy[:, 0] <= 360) & (np.abs(xy[:, 1]) <= 90)


def warn_if_like_degrees(xy: Floats, what: str) -> None:
    """Speak up for plain coordinates that are in the range of degrees and, unlike a plot's, far from zero."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    if could_be_degrees(xy).all() and np.maximum(low, -high).max() > (high - low).max() / 2:
        caution(
            "{what} could be longitudes and latitudes, but nothing says so, and they are used as they "
            "are. If they are degrees, give {degrees}; if not, {planar} confirms that.",
            what=what,
            degrees=argument("crs", LONLAT),
            planar=argument("crs", PLANAR),
        )


def choose_plane(xy: Floats, crs: str | None, projection: Any, length_unit: str | None) -> Georeference:
    """The georeference for places that are given in `crs`. With no CRS they stay as they are."""
    if crs is None:
        if projection is not None:
            raise ValueError(
                "To project the coordinates, their own CRS must be known. Give crs= (--crs) too."
            )
        return Georeference(length_unit=length_unit)
    east, north = _probes(xy).T
    lon, lat = transform(east, north, crs, LONLAT)
    if not np.isfinite([lon, lat]).all():
        raise ValueError(f"Some coordinates are nowhere on the Earth in {crs_name(crs)}. Check crs= (--crs).")
    if projection is not None:
        plane = crs_text(projection)
        if is_geographic(plane):
            raise ValueError(
                f"projection={projection!r} is in degrees, in which distances cannot be measured. "
                "Give a projected CRS, or leave it out. The CRS of the file itself is crs= (--crs)."
            )
    elif not is_geographic(crs) and _distortion(crs, lon, lat) <= _TOLERABLE_DISTORTION:
        plane = crs
    else:
        plane = _suitable_plane(lon, lat)
    _check_distortion(plane, _distortion(plane, lon, lat), chosen=projection is None)
    return Georeference(crs=plane, length_unit=length_unit or "km", source_crs=crs)


def _probes(xy: Floats) -> Floats:
    """A few of the places, with the outermost, whatever their order."""
    orders = [np.lexsort(xy.T), np.lexsort(xy.T[::-1])]
    ranks = np.linspace(0, len(xy) - 1, min(len(xy), _PROBES)).astype(int)
    return xy[np.concatenate([order[ranks] for order in orders])]


def _suitable_plane(lon: Floats, lat: Floats) -> str:
    # The middle is opposite the widest gap in longitude, which holds across the 180th meridian too.
    around = np.sort(lon % 360)
    gaps = np.diff(around, append=around[0] + 360)
    middle = (around[gaps.argmax()] + gaps.max() / 2) % 360 - 180
    centre = (lat.min() + lat.max()) / 2
    utm = f"EPSG:{(32601 if centre >= 0 else 32701) + int((middle + 180) // 6) % 60}"
    if lat.min() >= -80 and lat.max() <= 84 and _distortion(utm, lon, lat) <= _UTM_DISTORTION:
        return utm
    if gaps.max() < 180 and np.abs(lat).min() > 45:
        centre = np.copysign(90, centre)
    return f"+proj=laea +lat_0={centre:.2f} +lon_0={middle:.2f} +datum=WGS84 +units=m +type=crs"


def _distortion(plane: str, lon: Floats, lat: Floats) -> float:
    """The largest relative error of a short distance at the places, over four directions."""
    from pyproj import Geod

    metres, step = parse_crs(plane).axis_info[0].unit_conversion_factor, 100.0
    lon, lat, azimuth = np.tile(lon, 4), np.tile(lat, 4), np.repeat([0.0, 45, 90, 135], len(lon))
    far_lon, far_lat, _ = Geod(ellps="WGS84").fwd(lon, lat, azimuth, np.full(len(lon), step))
    near = np.array(transform(lon, lat, LONLAT, plane))
    far = np.array(transform(far_lon, far_lat, LONLAT, plane))
    if not np.isfinite([near, far]).all():
        return np.inf
    return float(np.abs(np.hypot(*(far - near)) * metres / step - 1).max())


def _check_distortion(plane: str, distortion: float, *, chosen: bool) -> None:
    if chosen and distortion > _HOPELESS_DISTORTION:
        raise ValueError(
            "The events, or their window, span too much of the globe to lie on one plane. Give a smaller "
            "region with window= (--window), and the events outside it are left out."
        )
    if distortion == np.inf:
        raise ValueError(f"Some places cannot be drawn in {crs_name(plane)}. Choose another projection.")
    if distortion > _TOLERABLE_DISTORTION:
        caution(
            f"In {crs_name(plane)}, distances here are wrong by up to {distortion:.0%}. "
            f"Use a smaller region{'' if chosen else ' or another projection'}."
        )


def is_planar(crs: Any) -> bool:
    """Whether the user said that the coordinates are to be used as they are."""
    return isinstance(crs, str) and crs.lower() == PLANAR
