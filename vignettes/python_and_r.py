# %% [markdown]
# # Fit in Python, carry on in R
#
# The regression behind a fit is a real R `glm`, and patterns convert to spatstat's `ppp`. This notebook fits
# the foot-and-mouth epidemic of 2001 in Cumbria, and hands the results to R. It needs R, rpy2, spatstat and
# sparr, whose data set `fmd` holds 410 infected farms and 1,866 that were not. They are used by permission of
# the Animal and Plant Health Agency, and were jittered and thinned for anonymity.

# %%
import matplotlib.pyplot as plt
import numpy as np
from rpy2 import robjects

import stmai_bridge as st

cases = st.engines.load_r_data("sparr::fmd$cases", t=(0, 250))
controls = st.engines.load_r_data("sparr::fmd$controls")
events = st.jitter(cases, duration=1, random_state=0)

# %% [markdown]
# ## In Python
#
# Only a farm can be infected, so the offset is the density of all farms, infected or not. Coordinates are in
# kilometres, and times in days. A spline in time follows the rise and fall of the epidemic.

# %%
farms = st.trend.kernel_density(
    np.vstack([controls[["x", "y"]], cases.coords[:, :2]]), cases.window, bandwidth=3
)
fit = st.AreaInteractionEstimator([(1, 5), (3, 10)], trend="cr(t, df=3)", offset=farms, engine="glm").fit(
    events
)
print(fit.summary())

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
st.plots.event_map(events, ax=left)
st.plots.intensity_map(fit, t=50, ax=right)
plt.show()

# %% [markdown]
# At 3 km and 10 days the clustering is strong, and the smaller scale adds nothing clear. Both notes are fair
# warnings. The permutation method gives a smaller θ, so the density of farms is not the whole background. And
# an epidemic grows forwards in time, which this model, being symmetric, only approximates.
#
# ## The glm, in R
#
# R's own functions work on `fit.r_object_`. Its estimates are the fit's. Its standard errors are not: `glm`
# takes the rows to be independent, so quote Python's.

# %%
robjects.globalenv["model"] = fit.r_object_
comparison = fit.coef_.to_frame("Python").assign(
    R=list(robjects.r("coef(model)")),
    gibbs_error=np.sqrt(np.diag(fit.vcov())),
    glm_error=list(robjects.r("sqrt(diag(vcov(model)))")),
)
print(comparison.round(3))

# %% [markdown]
# ## The pattern, in spatstat
#
# `to_ppp` keeps the window, and makes the times the marks. Here spatstat measures how far each infected farm
# is from the nearest other one of the same three weeks, and smooths the dates into a map of the epidemic's
# passage. `from_r` brings the image back, as a covariate that a further fit could use.

# %%
robjects.globalenv["X"] = st.engines.to_ppp(events)
answer = robjects.r(
    """
    suppressMessages(library(spatstat.explore))
    waves <- split(cut(X, breaks = seq(0, 252, by = 21)))
    nearest <- unlist(lapply(waves, nndist))
    day <- Smooth(X, sigma = 5)[dilation(X, 4), drop = FALSE]
    list(quantile(nearest[is.finite(nearest)], c(0.25, 0.5, 0.75)), day)
    """
)
print("Quartiles of the distance to the nearest case, in km:", np.round(answer[0], 1))

mean_day = st.engines.from_r(answer[1])
figure, ax = plt.subplots(figsize=(5.6, 4.4), layout="constrained")
figure.colorbar(
    ax.imshow(mean_day.values, origin="lower", extent=mean_day.extent), label="Mean day of infection"
)
ax.plot(*events.coords[:, :2].T, "k.", markersize=2)
ax.set(xlabel="x (km)", ylabel="y (km)")
plt.show()

# %% [markdown]
# Half of the infected farms have another within about 1.5 km in the same three weeks, which is well inside
# the reach of the fitted scale. The epidemic began in the north-west, and moved south-east over the summer.
#
# ## The whole fit, in an R session
#
# A saved fit holds the offset and the spline, so a colleague can open it with the R package and never see
# Python.

# %%
fit.save("fmd.json")

# %% [markdown]
# ```r
# library(stmai)
# fit <- read_stmai("fmd.json")
# confint(fit)
# ```
#
# [The R package's page](../docs/r.md) goes on from there.
