"""Exploring a pattern, and checking a model: summary functions, residuals and Monte Carlo tests."""

from .backtesting import backtest
from .counts import autocorrelation
from .effects import effect, partial_residuals
from .envelopes import EnvelopeTest, envelope_test, interaction_test
from .exploration import FirstLook, first_look, spatial_pair_correlation
from .fitted_residuals import residuals
from .leverage import event_influence
from .nested import anova, drop1, step
from .rate_ratio import rate_ratio
from .rescaled import RescaledTimes, rescaled_times
from .resemblance import Resemblance, resemblance
from .residual_measure import Residuals
from .summaries import SummaryFunction, k_function, pair_correlation

__all__ = [
    "EnvelopeTest",
    "FirstLook",
    "RescaledTimes",
    "Resemblance",
    "Residuals",
    "SummaryFunction",
    "anova",
    "autocorrelation",
    "backtest",
    "drop1",
    "effect",
    "envelope_test",
    "event_influence",
    "first_look",
    "interaction_test",
    "k_function",
    "pair_correlation",
    "partial_residuals",
    "rate_ratio",
    "rescaled_times",
    "resemblance",
    "residuals",
    "spatial_pair_correlation",
    "step",
]
