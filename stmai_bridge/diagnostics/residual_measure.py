"""Residuals of a fitted conditional intensity (Baddeley, Turner, Møller and Hazelton 2005)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..geometry.window import Window


class Residuals:
    """Events less the fitted conditional intensity λ, ready to be summed over any parts of the window.

    Each table has a row for each part B, with the columns

    - observed: the number of events in B;
    - expected: ∫_B λ(u; x) du;
    - volume: that of the part of B where λ is positive;
    - raw: observed − expected;
    - pearson: Σ 1 / √λ(x_i; x) − ∫_B √λ(u; x) du, whose variance for a Poisson model is the volume;
    - z: raw / √expected, a rough guide: interaction widens or narrows its spread.

    Both residuals average zero under the true model. Make them with `residuals`.

    Parameters
    ----------
    points : array_like
        The events and the dummy points, in rows of x, y and t.
    is_event, weights, intensity : array_like
        For each point: whether it is an event, the volume that it stands for, and λ there.
    window : Window
        The region that the points cover.
    """

    def __init__(
        self, points: ArrayLike, is_event: ArrayLike, weights: ArrayLike, intensity: ArrayLike, window: Window
    ) -> None:
        self._points = np.asarray(points, dtype=float).reshape(-1, 3)
        self._window = window
        is_event = np.asarray(is_event, dtype=bool)
        weights, intensity = np.asarray(weights, dtype=float), np.asarray(intensity, dtype=float)
        root = np.sqrt(intensity)
        with np.errstate(divide="ignore"):
            pearson = np.where(is_event, 1 / root, 0) - weights * root
        self._terms = {
            "observed": is_event,
            "expected": weights * intensity,
            "volume": weights * (intensity > 0),
            "pearson": pearson,
        }

    @property
    def window(self) -> Window:
        """The window of the events."""
        return self._window

    @property
    def total(self) -> pd.Series:
        """The residuals of the whole window."""
        return self._sums(np.zeros(len(self._points), dtype=np.intp), 1).iloc[0].rename(None)

    def by_time(self, bins: ArrayLike = 20) -> pd.DataFrame:
        """The residuals of each period.

        Parameters
        ----------
        bins : int or list of float
            A number of equal periods, or their edges as times or dates.

        Returns
        -------
        pandas.DataFrame
            A row for each period, from `start` to `end`.
        """
        edges = _edges(self.window.georeference.as_times(bins) if np.ndim(bins) else bins, *self.window.t)
        part = _part(self._points[:, 2], edges)
        return self._sums(part, len(edges) - 1, start=edges[:-1], end=edges[1:])

    def by_place(self, bins: int | Sequence[ArrayLike] = 12) -> pd.DataFrame:
        """The residuals of each cell of a grid over the map.

        Parameters
        ----------
        bins : int or pair
            The number of near-square cells along the longer side; or, for x and for y, a number or edges.

        Returns
        -------
        pandas.DataFrame
            A row for each cell that holds some of the window, from `x_min` to `x_max` and `y_min` to `y_max`.
        """
        low, high = self.window.bounds[:, :2]
        sides: Any = bins
        if np.isscalar(bins):
            _edges(bins, 0, 1)
            sides = np.maximum(np.rint(sides * (high - low) / (high - low).max()), 1).astype(int)
        if len(sides) != 2:
            raise ValueError(f"bins={bins!r} is not valid. Give one number, or a pair: for x and for y.")
        x, y = (_edges(sides[axis], low[axis], high[axis]) for axis in (0, 1))
        column, row = _part(self._points[:, 0], x), _part(self._points[:, 1], y)
        part = np.where((column < 0) | (row < 0), -1, row * (len(x) - 1) + column)
        j, i = np.divmod(np.arange((len(x) - 1) * (len(y) - 1)), len(x) - 1)
        table = self._sums(part, len(i), x_min=x[i], x_max=x[i + 1], y_min=y[j], y_max=y[j + 1])
        return table[(table["volume"] > 0) | (table["observed"] > 0)].reset_index(drop=True)

    def against(self, covariate: Callable[..., Any], bins: ArrayLike = 10) -> pd.DataFrame:
        """The residuals in each range or category of a covariate.

        Parameters
        ----------
        covariate : callable
            A function of (x, y, t).
        bins : int or list of float
            The edges of the ranges, or their number: they then expect about as many events each.

        Returns
        -------
        pandas.DataFrame
            A row for each range, from `start` to `end`, or for each `category`. Places where the covariate
            is missing make a last row, labelled NaN.
        """
        if not callable(covariate):
            raise TypeError(f"The covariate must be a function f(x, y, t), not {type(covariate).__name__}.")
        values = covariate(*self._points.T)
        values = pd.Series(np.broadcast_to(np.asarray(values), len(self._points))).infer_objects()
        missing = values.isna().to_numpy()
        if values.dtype.kind in "iuf":
            numbers = values.to_numpy(dtype=float)
            edges = self._equal_shares(numbers, bins) if np.isscalar(bins) else _edges(bins, 0, 1)
            part, labels = _part(numbers, edges), {"start": edges[:-1], "end": edges[1:]}
        else:
            part, categories = pd.factorize(values, sort=True)
            labels = {"category": np.asarray(categories, dtype=object)}
        n_parts = len(next(iter(labels.values())))
        if missing.any():
            labels = {name: np.append(label, np.nan) for name, label in labels.items()}
        return self._sums(np.where(missing, n_parts, part), n_parts + int(missing.any()), **labels)

    def _equal_shares(self, values: Floats, n_bins: Any) -> Floats:
        known = np.isfinite(values)
        if not self._terms["expected"][known].any():
            raise ValueError("The covariate is missing wherever the model expects events. Check its extent.")
        values, expected = values[known], self._terms["expected"][known]
        starts = np.quantile(values, _edges(n_bins, 0, 1)[1:-1], weights=expected, method="inverted_cdf")
        # The last range may be a single value, as for a covariate of 0 and 1.
        return np.append(np.unique([values.min(), *starts]), values.max())

    def _sums(self, part: Ints, n_parts: int, **labels: Any) -> pd.DataFrame:
        inside = part >= 0
        sums = {name: np.bincount(part[inside], term[inside], n_parts) for name, term in self._terms.items()}
        table = pd.DataFrame({**labels, **sums}).astype({"observed": int})
        table.insert(len(table.columns) - 1, "raw", table["observed"] - table["expected"])
        table["z"] = table["raw"] / np.sqrt(table["expected"])
        return table

    def __repr__(self) -> str:
        total = self.total
        return f"Residuals({total['observed']:,.0f} events observed, {total['expected']:,.1f} expected)"


def _edges(bins: Any, low: float, high: float) -> Floats:
    given = np.asarray(bins)
    if given.dtype.kind in "iuf":
        if given.ndim == 0 and given >= 1 and float(given).is_integer():
            return np.linspace(low, high, int(given) + 1)
        if given.ndim == 1 and len(given) > 1 and (np.diff(given.astype(float)) > 0).all():
            return given.astype(float)
    raise ValueError(f"bins={bins!r} is not valid. Give a whole number of bins, or their edges, rising.")


def _part(values: Floats, edges: Floats) -> Ints:
    """The bin of each value, or −1. A bin includes its start, and the last its end too."""
    inside = (values >= edges[0]) & (values <= edges[-1])
    return np.where(inside, np.searchsorted(edges[1:-1], values, side="right"), -1)
