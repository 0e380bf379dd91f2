# %% [markdown]
# # An epidemic with a known population
#
# Germany had 636 cases of invasive meningococcal disease of the two commonest finetypes from 2002 to 2008.
# Most of the pattern is where people live, and winter. Once those are allowed for, do cases still come in
# clusters, and over what distances and times?
#
# The data are `imdepi`, of the R package surveillance, so this notebook needs R. The case reports are from
# the German Reference Centre for Meningococci in Würzburg, and the districts from the German Federal Agency
# for Cartography and Geodesy; see Meyer, Elias and Höhle (2012).

# %%
from dataclasses import replace

import matplotlib.pyplot as plt

import stmai_bridge as st

cases = st.engines.load_r_data("surveillance::imdepi")
districts = st.engines.load_r_data("surveillance::districtsD")

# R holds the times as plain numbers. With a calendar, plots show dates.
calendar = replace(cases.window.georeference, time_origin="2002-01-01", time_unit="day")
window = st.Window(cases.window.polygon, cases.window.t, georeference=calendar)
events = st.PointPattern(cases.coords, window)
print(events, districts, sep="\n")

# %% [markdown]
# From files, those lines would be `st.read_events` and `st.read_zones`.
#
# ## What is expected without contagion
#
# The population is each district's own density. Cities are districts of their own, and smoothing would spread
# them over the countryside, so that their cases would pass for clusters. The season is one harmonic and a
# line, fitted to counts of four weeks.

# %%
population = st.trend.population_density(districts, "POPULATION", window, method="zones")
season = st.trend.fit_season(events, period=365.25, step=28, n_harmonics=1)
offset = population * season
poisson = st.AreaInteractionEstimator([], offset=offset).fit(events)

figure, axes = plt.subplot_mosaic("ab;ab;cc", figsize=(10, 7.5), layout="constrained")
st.plots.event_map(events, ax=axes["a"])
st.plots.intensity_map(poisson, kind="trend", ax=axes["b"])
st.plots.timeline(events, period=28, curve=season.expected, ax=axes["c"])
plt.show()

# %% [markdown]
# Cases peak in late winter and fall slowly over the years. They follow the population, but the west has more
# than its share.
#
# ## Is there anything more?
#
# A lasting regional excess is not contagion, yet it would look like clustering. So first test for interaction
# in a way that no such excess can fool: shuffle the dates among the places, which keeps the map and the time
# series as they are.

# %%
test = st.diagnostics.interaction_test(events, null="permutation", simulations=99, random_state=0)
print(test)

# %% [markdown]
# Cases that are close in space are closer in time than chance allows.
#
# ## At what scales?
#
# The search fits every nested combination of these radii (km) and half-heights (days), and charges each model
# for its size. Smooth terms in x and y take up the broad regional differences.

# %%
search = st.select_scales(
    events,
    radii=[5, 15, 40],
    durations=[7, 30, 90],  # half-heights
    n_scales=[1, 2],
    trend="cr(x, df=4) + cr(y, df=3)",
    offset=offset,
)
fit = search.best_
print(search, fit.summary(), sep="\n\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
st.plots.profile(search, ax=left)
st.plots.interaction(fit, ax=right)
plt.show()

# %% [markdown]
# Two scales are chosen, and both cluster. Two cylinders touch at up to twice the radius and twice the
# half-height. But read the first two notes. Many cases share a postcode, and people live closer together than
# their district's density says, so this fit overstates θ at 5 km. The permutation method gives half as much,
# though shared postcodes make it understate. Both methods agree that there is clustering at 40 km.
#
# The half-height is the longest on offer, and the search says so. Effects that last for months are more than
# direct transmission would give. They may be a strain that lingers in a region. The surface on the left is
# flat along its top: the data tell the scales only roughly.
#
# ## Does the model fit?
#
# Residuals compare the cases with what the model expects, given the other cases.

# %%
residuals = st.diagnostics.residuals(fit)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
st.plots.residual_map(residuals, ax=left)
st.plots.residual_series(residuals, bins=28, ax=right)
plt.show()

# %% [markdown]
# The seasons leave no trace in the residuals, though the first quarter has fewer cases than expected. A few
# cells of the map hold an excess that the model does not explain. Where less than one case is expected, two
# or three cases are enough to make a cell dark.
#
# Three cautions belong in any report of this. Cases are placed at the centres of their postcodes, so
# distances of a few kilometres are not to be trusted. The scales were chosen from the same data, which makes
# the intervals too short. And the model is symmetric in time: it says that cases occur together, not which
# caused which. `st.diagnostics.envelope_test(fit)` would go on to compare the data with simulations of the
# model.
