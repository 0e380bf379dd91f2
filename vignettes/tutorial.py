# %% [markdown]
# # Tutorial: from a file of cases to a paragraph for a paper
#
# In 2001, foot-and-mouth disease infected hundreds of farms in Cumbria. Farms are crowded in some valleys,
# and the epidemic had one great wave. Those two facts alone would put many cases close together. We ask
# whether the cases are closer together than that, and if so, at what distances and over how many days.
#
# The same tutorial is [available in R](../docs/tutorial-r.md). First [install the
# package](../docs/install.md).
#
# ## 1. Get a file of cases
#
# All you need is a table with a place and a time for each event. If you have one, go to step 2.
#
# Ours comes from the R package sparr, so this one step needs R, sparr and rpy2. The data are used there by
# permission of the Animal and Plant Health Agency. They were thinned, and the farms were moved a little, for
# anonymity.

# %%
import matplotlib.pyplot as plt

import stmai_bridge as st

table = st.engines.load_r_data("sparr::fmd$cases", t=(0, 250)).to_frame()
table.rename(columns={"t": "day"}).round(3).to_csv("farms.csv", index=False)

# %% [markdown]
# ## 2. Read it, and look at it
#
# This file has the columns `x` and `y`, in kilometres, and `day`. A file with longitude, latitude and dates
# usually needs no options: `st.read_events("cases.csv")` finds the columns and converts them to kilometres
# and days. If it has two dates, name the date of onset with `t=`. Always read the line that says which
# columns were used.

# %%
events = st.read_events("farms.csv", t="day", length_unit="km", time_unit="day")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
st.plots.event_map(events, ax=left)
st.plots.timeline(events, ax=right)
plt.show()

# %% [markdown]
# The warning says that we gave no study region. That matters for maps and rates, but hardly at all for the
# method that we use next.
#
# Look for double entries now: one case reported twice, on the same date and at nearly the same place. They
# look like very strong clustering, so [merge them](../docs/records.md).
# `read_events` warns of exact repeats only.
#
# ## 3. Ask whether the cases interact
#
# We do not know where all the farms were. So we use the *permutation method*. It keeps the places and the
# dates, and asks whether they are paired up in a more clustered way than if the dates were shuffled. Crowded
# valleys and the epidemic wave are the same in every shuffle, so they cannot mislead it.
#
# The model puts a cylinder around each case, with a radius and a half-height in time. Two cases interact when
# their cylinders overlap, so up to twice the radius and twice the half-height apart. We let the search choose
# among sizes that are plausible for this disease. Leave the sizes out, and it takes them from the data.

# %%
half_heights = [4, 8, 16, 32]  # days
search = st.select_scales(events, [1, 2, 4, 8], half_heights, n_scales=[1, 2], method="permutation")
print(search)

# %% [markdown]
# Read the p-value first. The test finds the single scale at which the cases' cylinders overlap most
# unusually, by a quick approximate measure. It does the same for 199 shuffles of the dates, so it allows
# for having tried many scales.
# Here no shuffle came near the data, so the p-value is the smallest that this many shuffles can give.
# The star marks the chosen model. It wins narrowly, so another seed may choose differently. One of its
# scales has the largest radius that we offered, so the clustering may reach further.
#
# ## 4. Read the fit

# %%
fit = search.best_
print(fit.summary())

# %% [markdown]
# θ above 0 is clustering, and below 0 is inhibition. The last column of the second table says what the
# interval shows at each scale. Both scales show clustering. The small one is measured well. The large one
# has a wider interval, because most large cylinders are covered anyway.
#
# ## 5. Say how large the effect is
#
# θ is hard to explain to a reader. The *rate ratio* is easier: how many times one more case multiplies the
# rate of cases near it, on average over the cases that were seen.

# %%
ratios = st.diagnostics.rate_ratio(fit, r=[1, 3], t=[7], within=True)
print(ratios.round(2))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
st.plots.rate_ratio(fit, against="distance", ax=left)
st.plots.rate_ratio(fit, against="lag", ax=right)
plt.show()

# %% [markdown]
# ## 6. Check it
#
# The method assumes that the background is a map times a curve in time. An epidemic that moves across the
# county breaks that assumption. To guard against it, fit again and swap dates only between nearby farms.
# Choose a distance beyond the model's reach, which is 16 km here, and well below the width of the map.

# %%
local = st.AreaInteractionEstimator(fit.scales_, method="permutation", swap_within=(20, None)).fit(events)
local_ratios = st.diagnostics.rate_ratio(local, r=[1, 3], t=[7], within=True)
print(local_ratios.round(2))

# %% [markdown]
# The result hardly changes, so it is not an effect of the epidemic's slow movement.
# [Checking a model](../docs/checking.md) has further checks.
#
# ## 7. Write it up

# %%
near, far = ratios.to_dict("records")
print(
    f"We analysed {len(events)} infected farms with a space-time area-interaction model\n"
    "(Iftimi, van Lieshout and Montes, 2017). We fitted it by a permutation likelihood, which\n"
    "allows for any fixed distribution of farms and any common epidemic curve. Cases were\n"
    f"clustered in space and time (p = {search.p_value_:.3f}, allowing for the choice of scales).\n"
    f"One more case was associated with {near['ratio']:.1f} times the rate of cases within 1 km and\n"
    f"7 days of it (95% interval {near['lower']:.1f} to {near['upper']:.1f}), and {far['ratio']:.1f} times "
    f"within 3 km ({far['lower']:.1f} to {far['upper']:.1f}).\n"
    "The intervals do not allow for the choice of scales. The model shows that cases occurred\n"
    "together, and not which farm infected which."
)

# %% [markdown]
# ## 8. Forecast
#
# The permutation method cannot forecast. For that we use the *sequential model*, in which only earlier cases
# change the rate. It chooses its own sizes, and learns the map from the cases so far. Suppose that today is
# day 60. We fit the cases until then, forecast the next week, and draw the cases that did come on its map.

# %%
days = events.coords[:, 2]
so_far = st.PointPattern(events.coords[days < 60], events.window.during(days.min(), 60))
forecast = st.SequentialEstimator().fit(so_far).forecast((60, 67))
came = events.coords[(days >= 60) & (days < 67)]
print(f"{forecast}\nIn fact, {len(came)} came.")

st.plots.forecast(forecast).plot(came[:, 0], came[:, 1], "r.")
plt.show()

# %% [markdown]
# One forecast proves little. Before you act on yours, [backtest it](../docs/prediction.md) on earlier weeks.
# `stmai report cases.csv` does the test, the forecast and the backtest, and writes them as
# [one page](../docs/report.md). The guide says [which method to use](../docs/fitting.md) for other
# questions, and [what to do about a warning](../docs/warnings.md).
