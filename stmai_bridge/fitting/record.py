"""What is kept of a fit."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class FitRecord:
    """A fit's results as plain data. With its settings, events and trend, they are the whole fit.

    `dummy_noise` is the standard deviation of each coefficient over draws of the dummy points.
    `volume_lost` is the share of the region in which a covariate or the offset is missing.
    """

    names: list[str]
    coefficients: list[float]
    covariance: list[list[float]]
    dummy_noise: list[float]
    engine: str
    n_events_used: int
    n_dummy: int
    log_pl: float
    effective_df: float
    volume_lost: float
    notes: list[str]
