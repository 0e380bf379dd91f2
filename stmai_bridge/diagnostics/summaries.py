"""The space-time K-function and pair correlation function of a pattern."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..digits import significant
from ..geometry.pattern import PointPattern, require_pattern
from ..geometry.scales import Scale
from ..geometry.window import Window
from ..interactions.counting import sampled_counts
from ..trend.covariates.base import Function
from .second_order import checked_lags, default_lags, event_weights, k_values, pcf_values

Intensity: TypeAlias = ArrayLike | Function | None


@dataclass(frozen=True, eq=False, repr=False)
class SummaryFunction:
    """The K-function, or the pair correlation g, on a grid of distances and lags.

    Attributes
    ----------
    name : str
        "K" or "pcf".
    r, t : numpy.ndarray
        The distances and the lags.
    values : numpy.ndarray
        A row for each distance and a column for each lag.
    window : Window
        The window of the events.
    """

    name: str
    r: Floats
    t: Floats
    values: Floats
    window: Window

    @property
    def poisson(self) -> Floats:
        """What `values` averages for a Poisson process: 2π r² t for K, and 1 for g."""
        return poisson_values(self.name, self.r, self.t)

    def to_frame(self) -> pd.DataFrame:
        """The values as a long table.

        Returns
        -------
        pandas.DataFrame
            A row for each distance and lag, with the columns r, t, value and poisson.
        """
        return grid_frame(self.r, self.t, value=self.values, poisson=self.poisson)

    def __repr__(self) -> str:
        return (
            f"SummaryFunction({self.name} at {len(self.r)} distances up to {self.r[-1]:.4g} "
            f"and {len(self.t)} lags up to {self.t[-1]:.4g})"
        )


def k_function(
    events: PointPattern,
    r: ArrayLike | None = None,
    t: ArrayLike | None = None,
    *,
    intensity: Intensity = None,
) -> SummaryFunction:
    """The inhomogeneous space-time K-function, with the translation edge correction.

    K(r, t) = Σ 1 / (λ_i λ_j |W ∩ (W + x_i − x_j)|), over ordered pairs within distance r and lag t.
    It averages 2π r² t for a Poisson process; more means clustering.

    Parameters
    ----------
    events : PointPattern
        At least two events.
    r, t : list of float, optional
        Rising distances and lags. By default they go up to a quarter of the window.
    intensity : float, array or callable, optional
        λ: a number, one value for each event, or a function f(x, y, t). By default it is constant.

    Returns
    -------
    SummaryFunction

    Examples
    --------
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> k = k_function(PointPattern(window.sample(2000, 0), window), r=[0.2], t=[0.2])
    >>> (k.values / k.poisson).round(1)
    array([[1.]])
    """
    r, t = lags_for(require_pairs(events), r, t)
    return SummaryFunction("K", r, t, k_values(events, r, t, _weights(events, intensity)), events.window)


def pair_correlation(
    events: PointPattern,
    r: ArrayLike | None = None,
    t: ArrayLike | None = None,
    *,
    intensity: Intensity = None,
    bandwidth: tuple[float, float] | None = None,
) -> SummaryFunction:
    """The inhomogeneous space-time pair correlation function, with the translation edge correction.

    g(r, t) is how many times as common pairs at distance r and lag t are as in a Poisson process.

    Parameters
    ----------
    events, r, t, intensity
        As in `k_function`.
    bandwidth : (float, float), optional
        The half-widths of the smoothing kernels. By default, a tenth of the largest distance and a fifth of
        the largest lag.

    Returns
    -------
    SummaryFunction

    Examples
    --------
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> pair_correlation(PointPattern(window.sample(2000, 0), window), r=[0.2], t=[0.2]).values.round(1)
    array([[1.]])
    """
    r, t = lags_for(require_pairs(events), r, t)
    values = pcf_values(events, r, t, _weights(events, intensity), bandwidth)
    return SummaryFunction("pcf", r, t, values, events.window)


def lags_for(events: PointPattern, r: Any, t: Any, scales: Any = ()) -> tuple[Floats, Floats]:
    """The user's distances and lags, checked, or the defaults."""
    usual_r, usual_t = default_lags(events.window, len(events), scales)
    return checked_lags(events.window, usual_r if r is None else r, usual_t if t is None else t)


def lags_with_few_pairs(events: PointPattern, most: int) -> tuple[Floats, Floats]:
    """The default distances and lags, shortened until about that many pairs are within them by chance.

    They do not depend on which place has which time, so a test against shuffled times stays exact.
    """
    places, times = events.coords[np.lexsort(events.coords.T[:2]), :2], np.sort(events.coords[:, 2])
    shuffled = np.column_stack([places, np.random.default_rng(0).permutation(times)])
    r, t = default_lags(events.window, len(events))
    for share in np.geomspace(1, 0.1, 11):
        size = Scale(significant(share * r[-1], 2), significant(share * t[-1], 2))
        if len(events) * (sampled_counts(shuffled, size, 500).mean() - 1) / 2 <= most:
            break
    return r * (size.radius / r[-1]), t * (size.half_height / t[-1])


def _weights(events: PointPattern, intensity: Intensity) -> Floats:
    return event_weights(events, intensity(*events.coords.T) if callable(intensity) else intensity)


def poisson_values(name: str, r: Floats, t: Floats) -> Floats:
    """K or g of a Poisson process."""
    return 2 * np.pi * np.outer(r**2, t) if name == "K" else np.ones((len(r), len(t)))


def grid_frame(r: Floats, t: Floats, **columns: Any) -> pd.DataFrame:
    """Arrays over distances and lags, as a long table."""
    flat = {name: np.ravel(values) for name, values in columns.items()}
    return pd.DataFrame({"r": np.repeat(r, len(t)), "t": np.tile(t, len(r)), **flat})


def require_pairs(events: Any) -> PointPattern:
    """Refuse a pattern that has no pair of events."""
    if len(require_pattern(events)) < 2:
        raise ValueError(f"The pattern has {len(events)} events, and a summary of pairs needs at least 2.")
    return events
