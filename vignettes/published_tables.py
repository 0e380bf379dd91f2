# %% [markdown]
# # The published tables
#
# Tables 1 and 2 of Iftimi, van Lieshout and Montes each give the estimates from one random pattern, with no
# seed. Nobody can match them digit for digit. What can be asked is whether they are *typical* of the paper's
# method, and why they are so far from the truth: log λ = 3.91 is estimated as 6.07 and as 8.25.
#
# To be quick, this notebook draws 30 patterns of simulation 1. [The paper's page](../docs/paper.md) gives
# 1,000 of each simulation, and Table 3. R is used if it is there.

# %%
import warnings

import matplotlib.pyplot as plt
import pandas as pd

import stmai_bridge as st

study = st.paper.simulation_study(1, n_patterns=30, random_state=0)
print(study)

# %% [markdown]
# The first table has the paper's layout. The second repeats it over all the patterns: the paper's recipe
# misses the truth by about as much as the published figures do, and in the same direction. The third fits
# the very same patterns by this package's default, and its medians are near the truth.

# %%
figure, axes = plt.subplots(1, 3, figsize=(10, 3), sharey=True, layout="constrained")
for ax, (name, rows) in zip(axes, study.estimates.groupby("parameter"), strict=True):
    ax.plot(rows["estimate"], rows["method"], "o", alpha=0.4)
    ax.axvline(study.truth[name], color="black", label="Truth")
    ax.axvline(study.table.loc[name, "published"], color="firebrick", linestyle="--", label="Published")
    ax.set(xlabel=name, ylim=(-0.5, 1.5))
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
plt.show()

# %% [markdown]
# ## The grid is the cause
#
# The fit compares the events with dummy points that stand for the rest of the window. The paper's dummy
# points are 0.1 apart, and its radii are 0.03 and 0.05, so they seldom see what happens near an event.
# Worse, an event takes a share of the weight of its whole cube, which is then treated as if it were all like
# the event. Keep one pattern and the paper's method, and refine only the grid:

# %%
events, scales = study.patterns[0], study.process.scales
rows = {}
with warnings.catch_warnings():
    warnings.simplefilter("ignore", st.QuadratureWarning)  # it says what this cell shows
    for cubes in (10, 15, 20, 30, 45, 70):
        recipe = st.AreaInteractionEstimator(
            scales, method="berman-turner", grid=(cubes,) * 3, engine="python"
        )
        rows[cubes] = recipe.fit(events).coef_
refined = pd.DataFrame(rows).T
default = st.AreaInteractionEstimator(scales).fit(events)

figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
for ax, name, label in zip(axes, refined, study.truth.index, strict=True):
    ax.plot(refined[name], "o-", color="firebrick", label="The paper's method")
    ax.axhline(default.coef_[name], label="The default method")
    ax.set(xlabel="Cubes along each side", ylabel=label)
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
plt.show()

# %% [markdown]
# As the cubes shrink, the paper's estimate moves to the default's. The two maximise the same
# pseudo-likelihood, and differ only in how well they integrate. What distance remains from the truth is the
# chance of one pattern of about 80 events.
#
# For your own data, then, leave `method` and `grid` alone. Use the paper's recipe only to compare with
# results that were obtained by it.
