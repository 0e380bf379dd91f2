"""A model's checked parameters: all that a sampler needs to know."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Floats
from ..geometry.scales import Scale, cylinder_volumes
from ..geometry.window import Window

Intensity = float | Callable[[Floats, Floats, Floats], Any]


@dataclass(frozen=True, eq=False)
class Parameters:
    """The window, the scales, θ and the first-order intensity λ."""

    window: Window
    scales: tuple[Scale, ...]
    theta: Floats
    intensity: Intensity
    intensity_bound: float | None

    def trend(self, xyt: Floats) -> Floats:
        """λ at points of the window, refusing values that no intensity can have."""
        if not callable(self.intensity):
            return np.full(len(xyt), self.intensity)
        if not len(xyt):
            return np.empty(0)
        values = np.asarray(self.intensity(*xyt.T.copy()), dtype=float)
        if values.shape not in ((), (len(xyt),)):
            raise ValueError(
                f"The intensity returned the shape {values.shape} for {len(xyt)} points. "
                "It must take arrays x, y and t, and return one number for each point."
            )
        values = np.broadcast_to(values, len(xyt))
        bad = ~(np.isfinite(values) & (values >= 0))
        if bad.any():
            raise ValueError(
                f"{_value_at(values, xyt, int(bad.argmax()))}. It must be finite and not negative "
                "everywhere in the window: return 0 where no event can occur."
            )
        if self.intensity_bound is not None and values.max() > self.intensity_bound:
            raise ValueError(
                f"{_value_at(values, xyt, int(values.argmax()))}, above its bound of "
                f"{self.intensity_bound:.6g}. Give an intensity_bound that holds in the whole window."
            )
        return values

    def log_trend(self, xyt: Floats) -> Floats:
        """log λ, which is −∞ where λ is 0."""
        with np.errstate(divide="ignore"):
            return np.log(self.trend(xyt))


def _value_at(values: Floats, xyt: Floats, row: int) -> str:
    x, y, t = xyt[row]
    return f"The intensity is {values[row]:.6g} at x={x:.7g}, y={y:.7g}, t={t:.7g}"


def checked_intensity(intensity: Any, bound: Any) -> tuple[Intensity, float | None]:
    """A number or a function, and its stated bound."""
    if bound is not None and not (isinstance(bound, Real) and 0 < float(bound) < np.inf):
        raise ValueError(f"intensity_bound={bound!r} is not valid: give a positive, finite number, or None.")
    bound = None if bound is None else float(bound)
    if callable(intensity):
        return intensity, bound
    if not isinstance(intensity, Real):
        raise TypeError(f"intensity={intensity!r} is not valid: give a number or a function of x, y and t.")
    if not 0 <= float(intensity) < np.inf:
        raise ValueError(f"intensity={intensity} is not valid: it must be finite and not negative.")
    if bound is not None and float(intensity) > bound:
        raise ValueError(f"intensity={intensity} is above intensity_bound={bound:g}. Leave the bound out.")
    return float(intensity), bound


def checked_theta(scales: tuple[Scale, ...], theta: Any, gamma: Any) -> Floats:
    """θ, from whichever of θ and γ was given."""
    if theta is not None and gamma is not None:
        raise ValueError("Both theta and gamma were given, and each fixes the other. Give one of them.")
    if theta is None and gamma is None:
        if scales:
            raise ValueError(f"The scales {list(scales)} need their parameters. Give theta or gamma.")
        theta = []
    name, given = ("theta", theta) if gamma is None else ("gamma", gamma)
    try:
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"{name}={given!r} is not a list of numbers. Give one number a scale.") from None
    if values.shape != (len(scales),):
        raise ValueError(
            f"{name}={values.tolist()} does not match the scales {list(scales)}. Give one number a scale."
        )
    if not np.isfinite(values).all() or (gamma is not None and (values <= 0).any()):
        rule = "finite" if gamma is None else "positive and finite"
        raise ValueError(f"{name}={values.tolist()} is not valid: each value must be {rule}.")
    return values if gamma is None else np.log(values) * cylinder_volumes(scales)
