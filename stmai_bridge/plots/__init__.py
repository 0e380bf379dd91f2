"""Plots. Each draws on the matplotlib axes given as `ax`, or on new ones, and returns them.

Maps are in the user's own coordinates, and time axes in dates, where the window knows them.
"""

from .chains import trace
from .effects import effect, event_influence, partial_residuals
from .envelopes import envelope, envelope_map, summary_function
from .exploration import autocorrelation, spatial_correlation
from .fits import intensity_map, profile
from .forecasts import backtest, forecast, rescaled_times
from .interactions import influence, interaction, rate_ratio
from .patterns import event_map, space_time, timeline
from .residuals import residual_covariate, residual_map, residual_series

__all__ = [
    "autocorrelation",
    "backtest",
    "effect",
    "envelope",
    "envelope_map",
    "event_influence",
    "event_map",
    "forecast",
    "influence",
    "intensity_map",
    "interaction",
    "partial_residuals",
    "profile",
    "rate_ratio",
    "rescaled_times",
    "residual_covariate",
    "residual_map",
    "residual_series",
    "space_time",
    "spatial_correlation",
    "summary_function",
    "timeline",
    "trace",
]
