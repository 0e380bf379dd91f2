"""The seasonal curve: a harmonic regression on counts per period."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import DataWarning, FitError, warn
from ...geometry.georeference import without_units
from ...geometry.pattern import PointPattern, require_pattern
from ...geometry.window import Window
from ...messages import Message, option
from ...regression.newton import solve_by_newton
from ...regression.table import Regression
from .base import Covariate

_LINKS = ("identity", "log")
# The curve's least value, as a share of its mean. It is a judgement: a lower floor bends the curve less, and
# gives a lone event in the quiet season more weight in the fit.
_FLOOR_SHARE = 0.05
# More steps than this come from a step in the wrong unit, and could fill the memory.
_MOST_STEPS = 1_000_000
# A curve whose logarithm is this far from 0 is on its way to 0 or infinity. Its square still fits a float.
_LARGEST_LOG_COUNT = 200


class Season(Covariate, kind="season"):
    """A fitted curve Z(t), made by `fit_season`. As a covariate it is Z(t) over the mean count.

    Parameters
    ----------
    data : dict
        The curve's numbers, as a saved fit holds them. Use `fit_season` to make a curve from events.

    Attributes
    ----------
    period, step, link : float, float, str
        As they were given.
    times, counts : numpy.ndarray
        The middle of each step, and its count. A last step that is cut short is scaled up to a whole one.
    coef : pandas.Series
        The intercept, the slope, and a cosine and a sine for each harmonic, with time counted from the
        window's start.
    """

    def __init__(self, data: Mapping[str, Any]) -> None:
        self.period, self.step, self.link = float(data["period"]), float(data["step"]), str(data["link"])
        self.times, self.counts = np.array(data["times"], dtype=float), np.array(data["counts"], dtype=float)
        self._start, self._end = map(float, data["t"])
        self._mean, self._floor = float(data["mean"]), float(data["floor"])
        self._coef = np.array(data["coef"], dtype=float)
        numbers = [self.period, self._mean, self._floor, self._start, self._end, *self._coef]
        valid = self.link in _LINKS and self.period > 0 and self._mean > 0 and np.isfinite(numbers).all()
        if not valid or len(self._coef) < 2 or len(self._coef) % 2:
            raise ValueError("These are not the numbers of a seasonal curve. Make one with fit_season.")
        self._frequencies = _frequencies(self.period, len(self._coef) // 2 - 1)
        self._amplitudes = np.hypot(self._coef[2::2], self._coef[3::2])
        self._phases = np.arctan2(self._coef[3::2], self._coef[2::2])

    @property
    def coef(self) -> pd.Series:
        waves = [f"{wave}{j + 1}" for j in range(len(self._frequencies)) for wave in ("cos", "sin")]
        return pd.Series(self._coef.copy(), ["intercept", "slope", *waves])

    def expected(self, t: ArrayLike) -> Floats:
        """Z(t), the fitted number of events a step. Beyond the fitted period the line stays level.

        Parameters
        ----------
        t : array_like
            Times, in the window's unit.

        Returns
        -------
        numpy.ndarray
            The expected count of a step at each time.
        """
        return self._positive(self._predictor(np.asarray(without_units(t, "t"), dtype=float) - self._start))

    def _predictor(self, elapsed: Floats) -> Floats:
        on_line = np.minimum(np.maximum(elapsed, 0), self._end - self._start)
        waves = np.cos(elapsed[..., None] * self._frequencies - self._phases) @ self._amplitudes
        return self._coef[0] + self._coef[1] * on_line + waves

    def _positive(self, predictor: Any) -> Any:
        return np.maximum(np.exp(predictor) if self.link == "log" else predictor, self._floor)

    def _at(self, x: Floats, y: Floats, t: Floats) -> Floats:
        return self.expected(t) / self._mean

    def _to_data(self) -> dict[str, Any]:
        return {
            "period": self.period,
            "step": self.step,
            "link": self.link,
            "t": [self._start, self._end],
            "coef": self._coef.tolist(),
            "mean": self._mean,
            "floor": self._floor,
            "times": self.times.tolist(),
            "counts": self.counts.tolist(),
        }

    def _largest(self) -> float | None:
        times, gap = np.linspace(-self.period, self._end - self._start + self.period, 20_001, retstep=True)
        steepest = abs(self._coef[1]) + self._amplitudes @ self._frequencies
        return float(self._positive(self._predictor(times).max() + steepest * gap / 2) / self._mean)

    @classmethod
    def _from_data(cls, data: Mapping[str, Any]) -> "Season":
        return cls(data)

    def __repr__(self) -> str:
        slope = ", linear trend" if self._coef[1] else ""
        return f"Season({len(self._frequencies)} harmonics of period {self.period:.5g}{slope})"


def fit_season(
    events: PointPattern,
    *,
    period: float,
    n_harmonics: int = 3,
    step: float = 1,
    slope: bool = True,
    link: str = "identity",
) -> Season:
    """Regress the number of events in each step of time on a line and a few harmonics.

        Z(t) = a + b t + Σ_j c_j cos(2π j t / period) + d_j sin(2π j t / period)

    This is the paper's way. As an offset, the curve absorbs some of the clustering, so θ tends to be too low.
    Waves in the trend's formula are fitted together with θ, and have no such bias.

    Parameters
    ----------
    events : PointPattern
        They are counted in steps from the start of their window's period.
    period, step : float
        The length of a cycle and of a step, in the window's time unit: 52 and 1 for weeks, 365.25 and 7
        for days.
    n_harmonics : int
        How many values j takes.
    slope : bool
        Whether to fit b.
    link : {"identity", "log"}
        "identity" is the paper's least squares. That curve can go below zero, so it is held at a
        twentieth of the mean count or more, with a warning. "log" fits log Z(t) by Poisson regression,
        which is always positive, and suits sharp outbreaks better.

    Returns
    -------
    Season
        The curve, for use as an offset.

    Examples
    --------
    >>> window = Window.box((0, 1), (0, 1), (0, 52))
    >>> events = PointPattern([(0.5, 0.5, week + 0.5) for week in range(52)], window)
    >>> round(float(fit_season(events, period=52).expected(10)), 6)
    1.0
    """
    start, end = require_pattern(events).window.t
    units = events.window.georeference
    period, step = units.as_duration(period, "period"), units.as_duration(step, "step")
    _check_options(end - start, period, n_harmonics, step, link)
    if not len(events):
        raise ValueError("There are no events, and a seasonal curve needs counts. Check the window's period.")
    n_steps = int(np.ceil((end - start) / step - 1e-9))
    edges = np.append(np.arange(n_steps) * step, end - start)
    # The nudge keeps a date that is on an edge, but for rounding, in the step that it starts.
    steps = np.minimum(((events.coords[:, 2] - start) / step + 1e-9).astype(np.intp), n_steps - 1)
    exposure = np.diff(edges) / step
    counts, middles = np.bincount(steps, minlength=n_steps) / exposure, (edges[:-1] + edges[1:]) / 2

    angles = np.outer(middles, _frequencies(period, n_harmonics))
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(n_steps, -1)
    design = np.column_stack([np.ones(n_steps), middles / (end - start), waves])
    fitted = np.arange(design.shape[1]) != (-1 if slope else 1)
    if n_steps <= fitted.sum() or np.linalg.cond(design[:, fitted]) > 1e8:  # half the digits of a float
        raise FitError(
            f"{n_steps:,} steps, spanning {(end - start) / period:.2g} periods, cannot determine "
            f"{n_harmonics} harmonics. Use fewer harmonics or a shorter step, and check that "
            f"period={period:g} is in the window's time unit."
        )
    coef = np.zeros(design.shape[1])
    coef[fitted] = _regression(design[:, fitted], counts, exposure, link)
    mean = float(np.average(counts, weights=exposure))
    floor = 0.0 if link == "log" else _FLOOR_SHARE * mean
    if link == "identity" and (low := int((design @ coef < floor).sum())):
        template = (
            "The seasonal curve is near or below zero in {low:,} of the {n_steps:,} steps, and is held "
            "at {floor:.3g} events a step there. With {fix} it is positive by itself."
        )
        fix = option("link", "log", cli="--season-link log")
        warn(Message(template, low=low, n_steps=n_steps, floor=floor, fix=fix), DataWarning)
    coef[1] /= end - start
    curve = {"period": period, "step": step, "link": link, "coef": coef, "mean": mean, "floor": floor}
    return Season({**curve, "t": (start, end), "times": start + middles, "counts": counts})


def season_terms(
    window: Window, period: float, n_harmonics: int, *, step: float = 1, slope: bool = True
) -> list[str]:
    """The line and the waves of `fit_season` as terms of a formula, to be fitted together with θ."""
    units = window.georeference
    period, step = units.as_duration(period, "period"), units.as_duration(step, "step")
    _check_options(window.duration, period, n_harmonics, step, "log")
    line = [f"I((t - {np.mean(window.t):.10g})/{period:.10g})"] * slope
    harmonics = range(1, n_harmonics + 1)
    return line + [f"{wave}({2 * j}*pi*t/{period:.10g})" for j in harmonics for wave in ("cos", "sin")]


def _frequencies(period: float, n_harmonics: int) -> Floats:
    return 2 * np.pi * np.arange(1.0, n_harmonics + 1) / period


def _regression(design: Floats, counts: Floats, exposure: Floats, link: str) -> Floats:
    if link == "identity":
        root = np.sqrt(exposure)
        return np.asarray(np.linalg.lstsq(design * root[:, None], counts * root)[0], dtype=float)
    names = [f"column {j}" for j in range(design.shape[1])]
    estimate = solve_by_newton(Regression(design, names, counts, "poisson", weights=exposure))
    if not estimate.converged or np.abs(design @ estimate.coef).max() > _LARGEST_LOG_COUNT:
        template = (
            "The seasonal curve diverges: the events fall in too few steps. Use fewer harmonics, or {fix}."
        )
        raise FitError(Message(template, fix=option("link", "identity", cli="--season-link identity")))
    return estimate.coef


def _check_options(duration: float, period: Any, n_harmonics: Any, step: Any, link: str) -> None:
    if not isinstance(n_harmonics, Integral) or not 0 <= int(n_harmonics) <= 50:
        raise ValueError(f"n_harmonics={n_harmonics!r} is not valid. Give a whole number from 0 to 50.")
    if link not in _LINKS:
        raise ValueError(f"link={link!r} is not known. Choose 'identity' or 'log'.")
    if duration / step > _MOST_STEPS:
        raise ValueError(f"step={step:g} makes over {_MOST_STEPS:,} steps, which is the limit. Lengthen it.")
    if 2 * n_harmonics * step >= period:
        raise ValueError(
            f"Steps of {step:g} cannot show {n_harmonics} harmonics of a period of {period:g}: the shortest "
            "wave must span more than two steps. Use a shorter step or fewer harmonics."
        )
