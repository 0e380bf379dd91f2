"""Plots. Each draws on the matplotlib axes given as `ax`, or on new ones, and returns them.

Maps are in the user's own coordinates, and time axes in dates, where the window knows them.

Examples
--------
A pattern:

>>> import matplotlib.pyplot as plt
>>> import stmai_bridge as st
>>> from stmai_bridge import diagnostics, plots
>>> window = st.Window.box((0, 1), (0, 1), (0, 1))
>>> events = st.PointPattern(window.sample(100, 0), window)
>>> figure, (left, right) = plt.subplots(1, 2)
>>> ax = plots.event_map(events, ax=left)
>>> ax = plots.timeline(events, period=0.1, ax=right)
>>> ax = plots.space_time(events)
>>> ax = plots.spatial_correlation(diagnostics.first_look(events))
>>> ax = plots.autocorrelation(diagnostics.first_look(events))
>>> ax = plots.summary_function(diagnostics.k_function(events))
>>> test = diagnostics.interaction_test(events, simulations=19, random_state=0)
>>> ax = plots.envelope(test)
>>> ax = plots.envelope_map(test)
>>> ax = plots.profile(st.select_scales(events, [0.05, 0.1], [0.1], 1, engine="python"))
>>> plt.close("all")

A fit, and its checks:

>>> fit = st.AreaInteractionEstimator([(0.05, 0.1)], "x", engine="python").fit(events)
>>> ax = plots.interaction(fit, against="distance")
>>> ax = plots.rate_ratio(fit, against="lag")
>>> ax = plots.influence(fit)
>>> ax = plots.intensity_map(fit, t=0.5)
>>> ax = plots.effect(diagnostics.effect(fit, "x"), label="East")
>>> ax = plots.partial_residuals(diagnostics.partial_residuals(fit, "x"))
>>> ax = plots.event_influence(fit)
>>> found = diagnostics.residuals(fit)
>>> ax = plots.residual_map(found, bins=4)
>>> ax = plots.residual_series(found, kind="raw")
>>> ax = plots.residual_covariate(found, lambda x, y, t: x, label="East")
>>> process = st.AreaInteractionProcess(window, [], intensity=20)
>>> ax = plots.trace(process.run_chains(2, n_steps=4000, start=events, random_state=0))

Forecasts, and their checks:

>>> fit = st.SequentialEstimator(st.interactions.Area([]), "1", engine="python").fit(events)
>>> ax = plots.forecast(fit.forecast((1, 1.2)))
>>> ax = plots.backtest(diagnostics.backtest(fit, events, horizon=0.2))
>>> ax = plots.rescaled_times(diagnostics.rescaled_times(fit))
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
