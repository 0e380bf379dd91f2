# %% [markdown]
# # A first fit
#
# Events can keep their distance at one range and gather at another: trees of a grove, or farms that are
# culled around an outbreak. This notebook draws such a pattern from the model, so that the answer is known,
# and then recovers it. The data are synthetic, and R is not needed.

# %%
import matplotlib.pyplot as plt
import numpy as np

import stmai_bridge as st

# %% [markdown]
# ## The model
#
# A *scale* is a cylinder around each event, with a radius in space and a half-height in time. Each scale has
# one parameter, θ. Above zero, events are more likely where other events' cylinders already overlap theirs,
# which is clustering. Below zero is inhibition. Two cylinders overlap up to twice their radius and twice
# their half-height apart. So here events repel one another within 0.6 km and 3 weeks, and attract within
# 1.2 km and 6 weeks.

# %%
window = st.Window.box(x=(0, 10), y=(0, 10), t=(0, 52))
scales = [(0.3, 1.5), (0.6, 3)]
process = st.AreaInteractionProcess(window, scales, intensity=0.07, theta=[-2, 2])
events = process.simulate(random_state=1)
print(events)

figure = plt.figure(figsize=(10, 4.2), layout="constrained")
st.plots.event_map(events, ax=figure.add_subplot(1, 2, 1))
st.plots.space_time(events, ax=figure.add_subplot(1, 2, 2, projection="3d"))
plt.show()

# %% [markdown]
# Neither effect is plain to the eye. A map lays all the weeks on top of one another, and two effects of
# opposite sign hide each other.
#
# ## The fit
#
# With your own data, `events = st.read_events("cases.csv", window="region.geojson")` takes the place of the
# simulation.

# %%
fit = st.AreaInteractionEstimator(scales).fit(events)
print(fit.summary())
print(f"True values: {np.log(0.07):.2f}, -2, 2")

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
st.plots.interaction(fit, ax=left)
st.plots.intensity_map(fit, t=26, ax=right)
plt.show()

# %% [markdown]
# θ is a log rate ratio. Compare a place whose cylinder the other events' cylinders cover entirely with one
# that they do not touch: all else equal, an event is e^θ times as likely at the first. So θ = 2 is a factor
# of about 7, and θ = −2 of about 1/7. The map shows the two together, in week 26: a dip at each event of the
# neighbouring weeks, and the highest risk in the gaps between them.
#
# The intervals allow for the events' dependence on one another. An interval that holds zero means that the
# data do not show an effect at that scale, which is not to say that there is none.
#
# ## What one scale would have said

# %%
for scale in scales:
    alone = st.AreaInteractionEstimator([scale]).fit(events)
    lower, upper = alone.conf_int().loc["theta_1"]
    print(f"{scale} alone: θ = {alone.theta_[0]:.2f}, from {lower:.2f} to {upper:.2f}")

# %% [markdown]
# Alone, each scale gives a blend of the two effects, nearer to zero than the truth. Each θ is an effect
# *given the other scales in the model*, as a coefficient is in any regression. When the scales are not known,
# `st.select_scales` searches for them, as in [the epidemic](epidemic.py).
#
# ## Keep it

# %%
fit.save("fit.json")
print(st.load("fit.json").predict([(5, 5, 26)]), "events per km² and week, given the others")
