# %% [markdown]
# # Monitoring: which station has changed?
#
# The Chicago Transit Authority counts the people who enter each train station. Here are 20 stations
# on every weekday of three years. They rise and fall together, with the seasons and the holidays.
# We learn that pattern from 2011 and 2012, and watch the first five months of 2013.

# %%
from phistat import datasets, phipca

riders = datasets.load_ridership()
normal, later = riders["2011":"2012"], riders["2013-01":"2013-05"]

# %% [markdown]
# ## Fit the normal days, and chart the later ones
#
# A day's *score distance* says how far the whole city is from an average day. Its *orthogonal
# distance* says how far the stations disagree with each other. `alpha` is the share of normal days
# that pass each limit by chance. The limits come from the normal years' own days, so they allow for
# holidays, which no Gaussian limit would.

# %%
res = phipca(normal, standardize=True, ncomp=3)
figure = res.plot_monitoring(later, alpha=0.005)

# %% [markdown]
# New Year's Day and Memorial Day have large score distances, but so had earlier holidays. The
# alarms are in the lower chart: a week in March, and another at the end of April. The outlier map
# shows those days above the fitted ones.

# %%
figure = res.plot_outliers(new=later, alpha=0.005, label_outliers=0)

# %% [markdown]
# ## Name the station
#
# `outlier_contributions` splits each day's squared distance among the stations.

# %%
alarms = later[res.outliers(later, alpha=0.005)["outlier"]]
parts = res.outlier_contributions(alarms).sum()
print("Alarms:", ", ".join(alarms.index.strftime("%d %b")))
print((parts / parts.sum()).nlargest(4).round(2).to_string())

# %% [markdown]
# The first two stations are neighbours on Wells Street, so something on that stretch of the line
# is the place to look. Stations that usually move with them get a little of the blame.
#
# ## Taking out a trend
#
# Ridership also grows. The dates are the index, called `date`, so `covariates="~ date"` takes each
# station's own trend out before the PCA. The effects are in thousands of riders for each year.

# %%
detrended = phipca(normal, standardize=True, ncomp=3, covariates="~ date")
print(detrended.covariate_effects.loc["date"].nlargest(3).round(2).to_string())
