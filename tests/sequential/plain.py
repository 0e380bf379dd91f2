"""The sequential model done plainly, one point at a time, with none of the package's geometry."""

import numpy as np

from stmai_bridge.interactions import Geyer, HardCore, Strauss

# A sunflower of points, which measures a share of the unit disc to about 0.002.
_RANKS = np.arange(1500) + 0.5
_DISC = np.sqrt(_RANKS / len(_RANKS)) * np.exp(1j * np.pi * (3 - 5**0.5) * _RANKS)


def statistic(term, events, point, step=0):
    times = np.append(events[:, 2], point[2])
    times = np.floor(times / step) * step if step else times
    lags, offsets = times[-1] - times[:-1], (events[:, :2] - point[:2]) @ [1, 1j]
    if isinstance(term, Strauss | Geyer | HardCore):
        count = ((lags > 0) & (lags <= term.lag) & (np.abs(offsets) <= term.radius)).sum()
        return min(count, getattr(term, "saturation", np.inf))
    near = (lags > 0) & (lags < 2 * term.lag) & (np.abs(offsets) < 2 * term.radius)
    if not near.any():
        return 0.0
    covers = np.abs(_DISC[:, None] - offsets[near] / term.radius) < 1
    return (covers * (1 - lags[near] / (2 * term.lag))).max(axis=1).mean()


def thinned(window, interaction, intensity, theta, bound, rng, history=(), step=0):
    """Each proposal in turn, under one bound for the whole window."""
    events, n_old = np.reshape(history, (-1, 3)), len(history)
    proposals = window.sample(rng.poisson(bound * window.volume), rng)
    cores = [term for term in interaction.terms if not term.has_coefficient]
    for point in proposals[proposals[:, 2].argsort()]:
        effect = np.dot(theta, [statistic(term, events, point, step) for term in interaction.weighted])
        rate = (intensity(*point) if callable(intensity) else intensity) * np.exp(effect)
        assert rate <= bound
        if rng.random() * bound < rate and not any(statistic(core, events, point, step) for core in cores):
            events = np.vstack([events, point])
    return events[n_old:]
