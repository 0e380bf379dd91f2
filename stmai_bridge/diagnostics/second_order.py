"""The values of the K-function and the pair correlation function, and the distances and lags to use.

Each is a sum over ordered pairs of events of 1 / (λ_i λ_j |W ∩ (W + x_i − x_j)|), where the overlap of the
window with its shifted copy, in space and in time, is the translation edge correction.
"""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..digits import significant
from ..errors import name_some
from ..geometry.georeference import without_units
from ..geometry.neighbours import search_one_way
from ..geometry.pattern import PointPattern
from ..geometry.window import Window
from ..messages import Message, rows_named
from .overlap import overlap_area, overlap_reach

# Pairs are binned and then smoothed. Bins this fine hardly widen the kernel, and the most bounds the memory.
_FINE_BINS_A_BANDWIDTH, _MOST_FINE_BINS = 32, 2_000
# The edge correction weighs a pair by 1 / overlap. By default a distance keeps that under 4. Past 100, a
# single pair could outweigh the rest, so such distances and lags are refused.
_USUAL_OVERLAP, _LEAST_OVERLAP = 0.25, 0.01
# The default grid takes in about this many neighbours an event, so its cost grows only as the events do.
_USUAL_NEIGHBOURS = 100


def k_values(events: PointPattern, r: Floats, t: Floats, weights: Floats | None = None) -> Floats:
    """K at each distance (rows) and lag (columns). It is 2π r² t for a Poisson process.

    `r` and `t` must have been checked. `weights` are those of `event_weights`, by default for a constant λ.
    """
    weights = event_weights(events) if weights is None else weights
    return _pair_sums(events.coords, events.window, r, t, weights).cumsum(axis=0).cumsum(axis=1)


def pcf_values(events: PointPattern, r: Floats, t: Floats, weights: Floats, bandwidth: Any = None) -> Floats:
    """g at each distance (rows) and lag (columns). It is 1 for a Poisson process, down to r = t = 0.

    `r`, `t` and `weights` are as in `k_values`. `bandwidth` holds the half-widths of the Epanechnikov kernels
    in distance and in lag.
    """
    window = events.window
    bandwidth = window.georeference.as_durations(bandwidth, "bandwidth")
    widths = _checked_bandwidth((r[-1] / 10, t[-1] / 5) if bandwidth is None else bandwidth, 2)
    r_edges, r_kernel = _smoother(r, widths[0], overlap_reach(window, _LEAST_OVERLAP))
    t_edges, t_kernel = _smoother(t, widths[1], (1 - _LEAST_OVERLAP) * window.duration)
    sums = _pair_sums(events.coords, window, r_edges[1:], t_edges[1:], weights)
    poisson = np.outer(r_kernel @ np.diff(np.pi * r_edges**2), t_kernel @ np.diff(2 * t_edges))
    return r_kernel @ sums @ t_kernel.T / poisson


def spatial_pcf_values(events: PointPattern, r: Any, bandwidth: float) -> Floats:
    """g of the events' places alone, taken as stationary; `bandwidth` is the kernel's half-width."""
    window, most = events.window, overlap_reach(events.window, _LEAST_OVERLAP)
    edges, kernel = _smoother(_checked_axis(r, "r", most), _checked_bandwidth(bandwidth, 1)[0], most)
    at_one_time = events.coords.copy()
    at_one_time[:, 2] = window.t[0]
    sums = _pair_sums(at_one_time, window, edges[1:], np.array([window.duration]), event_weights(events))
    return kernel @ sums[:, 0] / window.duration / (kernel @ np.diff(np.pi * edges**2))


def event_weights(events: PointPattern, intensity: Any = None, *, normalise: bool = False) -> Floats:
    """1 / λ at each event.

    With `normalise`, or with no intensity, the level of λ is set by the events themselves, so that the sum of
    1 / (λ_i λ_j) over all pairs is the window's volume squared.
    """
    n, values = len(events), np.asarray(1.0 if intensity is None else intensity, dtype=float)
    if n < 2:  # a simulated pattern may have no pair to weigh
        return np.zeros(n)
    if values.shape not in ((), (n,)):
        raise ValueError(
            f"The intensity has the shape {values.shape}. Give one number, or {n:,}: one an event."
        )
    values = np.broadcast_to(values, n)
    rows = np.flatnonzero(~((values > 0) & np.isfinite(values)))
    if len(rows):
        template = (
            "The intensity is zero, negative or missing at {count:,} of the events: {rows}. It must be "
            "positive wherever there is an event."
        )
        raise ValueError(Message(template, count=len(rows), rows=rows_named(rows)))
    if intensity is not None and not normalise:
        return 1 / values
    weights = values.min() / values
    return weights * events.window.volume / np.sqrt(2 * weights[1:] @ np.cumsum(weights)[:-1])


def usual_distance(window: Window) -> float:
    """A quarter of the window's shorter side, or less where the window is thin."""
    return min(np.ptp(window.bounds, axis=0)[:2].min() / 4, overlap_reach(window, _USUAL_OVERLAP))


def default_lags(window: Window, n_events: int, scales: Any = ()) -> tuple[Floats, Floats]:
    """20 distances and 10 lags, up to a quarter of the window.

    They stop sooner where that would take in very many pairs, but not before the scales' interaction does.
    """
    largest = np.array([usual_distance(window), window.duration / 4])
    neighbours = max(n_events, 1) / window.volume * 2 * np.pi * largest[0] ** 2 * largest[1]
    reach = 2 * np.array([*scales, (0, 0)], dtype=float).max(axis=0)
    ends = np.minimum(np.maximum(largest * (_USUAL_NEIGHBOURS / neighbours) ** (1 / 3), reach), largest)
    r, t = (significant(end, 2) for end in ends)
    return np.linspace(0, r, 21)[1:], np.linspace(0, t, 11)[1:]


def checked_lags(window: Window, r: Any, t: Any) -> tuple[Floats, Floats]:
    """The distances and the lags as arrays, if the window is large enough to estimate anything at them."""
    t = window.georeference.as_durations(t, "t")
    r = _checked_axis(r, "r", overlap_reach(window, _LEAST_OVERLAP))
    return r, _checked_axis(t, "t", (1 - _LEAST_OVERLAP) * window.duration)


def _checked_axis(values: Any, name: str, most: float) -> Floats:
    values = without_units(values, name)
    try:
        axis = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"{name}={values!r} is not a list of numbers.") from None
    if axis.ndim != 1 or not (len(axis) and axis[0] >= 0 and axis[-1] > 0 and (np.diff(axis) > 0).all()):
        raise ValueError(
            f"{name} is [{name_some(axis)}]. Give a list of numbers that rise, none of them negative."
        )
    if axis[-1] > most:
        raise ValueError(
            f"{name} goes up to {axis[-1]:g}, but the window holds next to no pairs of points that "
            f"far apart, so no edge correction can work. Keep {name} below {most:.4g}."
        )
    return axis


def _checked_bandwidth(bandwidth: Any, size: int) -> Floats:
    widths = np.array(bandwidth, dtype=float, ndmin=1)
    if widths.shape != (size,) or not ((widths > 0) & np.isfinite(widths)).all():
        form = "one positive number" if size == 1 else "two positive numbers, for distance and for lag"
        raise ValueError(f"bandwidth={bandwidth!r} is not valid. Give {form}.")
    return widths


def _smoother(at: Floats, half_width: float, most: float) -> tuple[Floats, Floats]:
    """The edges of fine bins, and the kernel's weight of each bin (columns) at each value (rows)."""
    end = min(at[-1] + half_width, most)
    n_bins = min(int(np.ceil(end / half_width * _FINE_BINS_A_BANDWIDTH)), _MOST_FINE_BINS)
    edges = np.linspace(0, end, n_bins + 1)
    # Integrating the kernel over each bin stays right when it is narrower than a bin.
    u = np.clip((edges - at[:, None]) / half_width, -1, 1)
    return edges, np.diff(u - u**3 / 3, axis=1)


def _pair_sums(points: Floats, window: Window, r: Floats, t: Floats, weights: Floats) -> Floats:
    """The weighted ordered pairs in each bin; r and t are the bins' upper edges, which they include."""
    sums, centres = np.zeros(len(r) * len(t)), points.T.copy()
    for found in search_one_way(centres, centres, r[-1], t[-1]):
        i, j = found.query + found.queries.start, found.point
        lag = centres[2][j] - centres[2][i]
        once = ((lag <= t[-1]) & ((lag > 0) | (lag == 0) & (i < j))).nonzero()[0]
        i, j, dx, dy, lag = (each[once] for each in (i, j, found.dx, found.dy, lag))
        overlap = overlap_area(window, dx, dy) * (window.duration - lag)
        bins = np.searchsorted(r[:-1], np.hypot(dx, dy)) * len(t) + np.searchsorted(t[:-1], lag)
        sums += np.bincount(bins, 2 * weights[i] * weights[j] / overlap, len(sums))
    return sums.reshape(len(r), len(t))
