"""Adjusting a fit so that the patterns that it simulates have the data's number of events and of close pairs.

A pseudo-likelihood judges each point given the events around it. It does not judge whole patterns, and
under strong clustering those are very sensitive to two things that it hardly determines: the level of the
trend, and the height of the smooths' peaks. Here those two are set by simulation, as in minimum contrast.
"""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..errors import ConvergenceWarning, FitError
from ..fitting.pseudo.fit import PseudoFit
from ..geometry.neighbours import CellIndex
from ..geometry.window import Window
from ..messages import Message, option
from ..process.runs import TooManyEventsError
from ..regression.penalised import fixed_smoothing

_STEPS_AN_EVENT, _MOST_TRIALS, _RUNAWAY = 50, 6, 4
_EVENTS_A_TRIAL, _LEAST_CHAINS, _MOST_CHAINS = 5_000, 2, 9
_MOST_COUNTED, _FEW_PAIRS = 2_000, 10
# A misfit of 1 is a count that is out by a factor of 1.25, or a share of close pairs out by a factor of 2.
_UNITS, _CLOSE_ENOUGH, _CLOSE_COUNT = np.log([1.25, 2]), 0.7, 0.1
# Roughly how the logs of the count and of the close pairs (rows) respond to the level and the roughness.
_FIRST_SLOPES = np.array([[3.0, 0.5], [0.0, 1.5]])
_LONGEST_STEP, _LEAST, _MOST = np.array([0.25, 0.6]), np.array([-1.0, -1.5]), np.array([1.0, 1.5])
_STEADY = 1.5  # the misfit below which a step is taken on trust
_RATIOS = 1 / 50, 1 / 4
_OFF = option("calibrate", False, cli="--no-calibrate")


class Calibrated(Message):
    """The trend was adjusted by simulation, so the estimate is not the pseudo-likelihood's maximum."""


class NotLikeTheData(Message):
    """No adjustment made the simulated patterns like the data."""


_UNLIKE = NotLikeTheData(
    "Patterns simulated from this model did not have the data's number of events and of close pairs. Do not "
    "rely on its simulations, envelopes or forecasts."
)


class Calibration(NamedTuple):
    """A fit, and the misfit of its simulations. Above 1 they are unlike the data."""

    fit: PseudoFit
    misfit: float


class _Trial(NamedTuple):
    """A setting of the level and the roughness, and its simulated over observed events and pairs, as logs."""

    setting: Floats
    size: float
    pairs: Floats

    @property
    def gaps(self) -> Floats:
        """What the search brings to zero: the count, and the middle of the range of the close pairs."""
        return np.array([self.size, (self.pairs.min() + self.pairs.max()) / 2])

    @property
    def misfit(self) -> float:
        return float(max(abs(self.size) / _UNITS[0], np.abs(self.pairs).max() / _UNITS[1]))


def calibrated(fit: PseudoFit, roughest: Floats, rng: np.random.Generator) -> Calibration:
    """The fit itself if its simulations are close to the data, or else the closest of a few adjustments.

    The level is added to the intercept. A roughness of 0 is the fit's own smoothness. A roughness of 1 is
    `roughest`, the smoothing parameters without interaction, held within `_RATIOS` of the fit's own.
    """
    own = fixed_smoothing(fit.trend.penalties)
    ratios = np.clip(roughest / own, *_RATIOS)
    movable = np.array([fit.trend.has_intercept, fit.trend.has_smooths])
    observed, refits = _close_shares(fit.events.coords, fit.events.window), {0.0: fit}

    def fit_at(level: float, roughness: float) -> PseudoFit:
        if roughness not in refits:
            refits[roughness] = fit.with_smoothing((own * ratios**roughness).tolist())
        moved = refits[roughness].coefficients.copy()
        moved[0] += level
        return replace(refits[roughness], coefficients=moved)

    trials: list[_Trial] = []
    setting = np.zeros(2)
    while len(trials) < _MOST_TRIALS and not any(np.allclose(setting, trial.setting) for trial in trials):
        try:
            trials.append(_Trial(setting, *_log_ratios(fit_at(*setting), observed, rng)))
        except FitError:  # a refit failed; the first trial has none
            break
        if trials[-1].misfit < _CLOSE_ENOUGH:
            break
        setting = _next_setting(trials, movable)
    best = min(trials, key=lambda trial: trial.misfit)
    level, roughness = best.setting
    # Close to the data, the level has a steady effect on the count, so a last step needs no trial.
    if best.misfit < _STEADY and abs(best.size) > _CLOSE_COUNT and fit.trend.has_intercept:
        level -= best.size / _FIRST_SLOPES[0, 0] / 2
    notes: list[str] = [] if best.misfit <= 1 else [_UNLIKE]
    if level or roughness:
        template = (
            "To bring simulated patterns closer to the data, the trend was multiplied by {factor:.3g}"
            "{smoothing}. That matches chains of a fixed length, and longer ones may have more events. The "
            "intervals do not allow for it. Use {off} for the pseudo-likelihood's own estimate."
        )
        factors = " and ".join(f"{ratio:.2g}" for ratio in ratios**roughness)
        smoothing = f", and its smoothing parameters by {factors}" if roughness else ""
        notes.insert(0, Calibrated(template, factor=np.exp(level), smoothing=smoothing, off=_OFF))
    return Calibration(
        (fit_at(level, roughness) if level or roughness else fit).with_notes(*notes), best.misfit
    )


def _next_setting(trials: list[_Trial], movable: Bools) -> Floats:
    """A Newton step from the best trial, with slopes that the other trials have corrected."""
    best = min(trials, key=lambda trial: trial.misfit)
    moves = np.array([trial.setting - best.setting for trial in trials]) / _LONGEST_STEP
    changes = np.array([trial.gaps - best.gaps for trial in trials])
    guess = _FIRST_SLOPES * _LONGEST_STEP
    slopes = np.linalg.solve(moves.T @ moves + 0.02 * np.eye(2), moves.T @ changes + 0.02 * guess.T).T
    slopes[0, 0], slopes[1, 1] = max(slopes[0, 0], guess[0, 0] / 3), max(slopes[1, 1], guess[1, 1] / 5)
    low, high = (
        np.clip((limit - best.setting) / _LONGEST_STEP, -1, 1) * movable for limit in (_LEAST, _MOST)
    )
    steps = np.stack(np.meshgrid(*np.linspace(low, high, 41).T), axis=-1).reshape(-1, 2)
    cost = (((best.gaps + steps @ slopes.T) / _UNITS) ** 2).sum(axis=1) + 0.05 * (steps**2).sum(axis=1)
    return np.asarray(best.setting + steps[cost.argmin()] * _LONGEST_STEP)


def _log_ratios(fit: PseudoFit, observed: Floats, rng: np.random.Generator) -> tuple[float, Floats]:
    """The logs of the simulated count and shares of close pairs, over the data's. Chains start empty."""
    n = len(fit.events)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            chains = fit.process.run_chains(
                min(max(round(_EVENTS_A_TRIAL / n), _LEAST_CHAINS), _MOST_CHAINS),
                n_steps=_STEPS_AN_EVENT * n,
                start="empty",
                random_state=rng,
                n_jobs=fit.options.n_jobs,
                max_events=10 * max(n, 50),
                volumes=False,
            )
    except TooManyEventsError:
        return np.log(_RUNAWAY), np.log([_RUNAWAY])
    count = np.median([len(pattern) for pattern in chains.patterns])
    shares = np.median([_close_shares(p.coords, p.window) for p in chains.patterns], axis=0)
    # A handful of pairs is no evidence, so a few are added to both sides.
    padding = _FEW_PAIRS / math.comb(max(min(n, _MOST_COUNTED), 2), 2)
    return float(np.log(max(count, 1) / n)), np.log(
        np.maximum((shares + padding) / (observed + padding), 0.05)
    )


def _close_shares(xyt: Floats, window: Window) -> Floats:
    """The share of all pairs that lie within each of three distances and two lags."""
    radii, lags = np.sqrt(window.area) / np.array([50, 20, 10]), window.duration / np.array([50, 10])
    points, counts = np.ascontiguousarray(xyt[:: len(xyt) // _MOST_COUNTED + 1].T), np.zeros((3, 2))
    n = points.shape[1]
    if n < 2:
        return counts
    for found in CellIndex(points, radii[-1], lags[-1]).search(points):
        near = found.dx**2 + found.dy**2 <= radii[:, None] ** 2
        counts += near @ (np.abs(found.dt[:, None]) <= lags).astype(float)
    return (counts - n) / (n * (n - 1))
