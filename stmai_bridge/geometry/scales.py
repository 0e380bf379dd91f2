"""The cylinders at which events interact."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from .georeference import without_units


class Scale(NamedTuple):
    """One cylinder."""

    radius: float
    half_height: float

    @property
    def volume(self) -> float:
        """2π r² t, the volume of the whole cylinder."""
        return 2 * np.pi * self.radius**2 * self.half_height

    def __repr__(self) -> str:
        return f"({self.radius:g}, {self.half_height:g})"


def as_scales(scales: Any) -> tuple[Scale, ...]:
    """Check a list of (radius, half-height) pairs, and keep their order.

    >>> as_scales([(0.5, 5), (1, 7.5)])
    ((0.5, 5), (1, 7.5))
    """
    form = "Give a list of (radius, half-height) pairs, such as [(0.5, 5), (1, 7.5)], or [] for none."
    scales = without_units(scales, "A scale")
    try:
        table = np.array(list(scales), dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"The scales {scales!r} are not pairs of numbers. {form}") from None
    if table.shape == (0,):
        return ()
    if table.ndim != 2 or table.shape[1] != 2:
        raise ValueError(f"The scales {scales!r} are not pairs of numbers. {form}")
    checked = tuple(Scale(*pair) for pair in table.tolist())
    for position, scale in enumerate(checked):
        if not all(0 < size < np.inf for size in scale):
            raise ValueError(
                f"The scale {scale} is not valid: its radius and half-height must be positive and finite."
            )
        if scale in checked[:position]:
            raise ValueError(f"The scale {scale} is repeated: scales must differ. Remove one of the two.")
    return checked


def cylinder_volumes(scales: tuple[Scale, ...]) -> Floats:
    """The factors that turn log γ into θ."""
    return np.array([scale.volume for scale in scales], dtype=float)
