"""The space-time K-function and pair correlation function of a pattern."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..geometry.pattern import PointPattern, require_pattern
from ..geometry.window import Window
from .second_order import checked_lags, default_lags, k_values, pcf_values


@dataclass(frozen=True, eq=False, repr=False)
class SummaryFunction:
    """K or g on a grid: `values` has a row for each distance in `r` and a column for each lag in `t`."""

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
        """A row for each distance and lag, with the columns r, t, value and poisson."""
        return grid_frame(self.r, self.t, value=self.values, poisson=self.poisson)

    def __repr__(self) -> str:
        return (
            f"SummaryFunction({self.name} at {len(self.r)} distances up to {self.r[-1]:.4g} "
            f"and {len(self.t)} lags up to {self.t[-1]:.4g})"
        )


def k_function(
    events: PointPattern, r: Any = None, t: Any = None, *, intensity: Any = None
) -> SummaryFunction:
    """The inhomogeneous space-time K-function, with the translation edge correction.

    K(r, t) = Σ 1 / (λ_i λ_j |W ∩ (W + x_i − x_j)|), over ordered pairs within distance r and lag t.
    It averages 2π r² t for a Poisson process; more means clustering.

    Parameters
    ----------
    r, t
        Rising distances and lags. By default they go up to a quarter of the window.
    intensity
        λ: a number, one value for each event, or a function f(x, y, t). None takes it as constant.

    Examples
    --------
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> k = k_function(PointPattern(window.sample(2000, 0), window), r=[0.2], t=[0.2])
    >>> (k.values / k.poisson).round(1)
    array([[1.]])
    """
    r, t = lags_for(require_pairs(events), r, t)
    values = k_values(events.coords, events.window, r, t, _intensity_at(events, intensity))
    return SummaryFunction("K", r, t, values, events.window)


def pair_correlation(
    events: PointPattern,
    r: Any = None,
    t: Any = None,
    *,
    intensity: Any = None,
    bandwidth: tuple[float, float] | None = None,
) -> SummaryFunction:
    """The inhomogeneous space-time pair correlation function, with the translation edge correction.

    g(r, t) is how many times as common pairs at distance r and lag t are as in a Poisson process.
    `bandwidth` holds the half-widths of the Epanechnikov kernels, by default a tenth of the largest distance
    and a fifth of the largest lag. The other parameters are those of `k_function`.
    """
    r, t = lags_for(require_pairs(events), r, t)
    values = pcf_values(
        events.coords, events.window, r, t, _intensity_at(events, intensity), False, bandwidth
    )
    return SummaryFunction("pcf", r, t, values, events.window)


def lags_for(events: PointPattern, r: Any, t: Any, scales: Any = ()) -> tuple[Floats, Floats]:
    """The user's distances and lags, checked, or the defaults."""
    usual_r, usual_t = default_lags(events.window, len(events), scales)
    return checked_lags(events.window, usual_r if r is None else r, usual_t if t is None else t)


def _intensity_at(events: PointPattern, intensity: Any) -> Any:
    """Evaluate an intensity that is a function; leave any other as it is."""
    return intensity(*events.coords.T) if callable(intensity) else intensity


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
