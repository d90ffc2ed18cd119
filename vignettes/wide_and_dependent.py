# %% [markdown]
# # Wide, clustered and serial data
#
# Textbook intervals assume many independent rows and few columns. Here are three tables that break
# that. They are simulated, so that we know the truth: PC1 has a variance of 12, PC2 of 4, and the
# rest is noise with a variance of 1.

# %%
import numpy as np
import pandas as pd

from phistat import phipca

rng = np.random.default_rng(1)


def draw(nrows, ncolumns):
    return rng.standard_normal((nrows, ncolumns)) * np.sqrt([12, 4] + [1] * (ncolumns - 2))


# %% [markdown]
# ## More columns than rows
#
# With 100 rows and 300 columns, PC1 picks up whatever noise happens to lie along it.

# %%
wide = phipca(draw(100, 300))
table = wide.variance_table()[["eigenvalue", "debiased", "lower", "upper", "cosine", "caveat"]]
print(table[:3].round(2).to_string())
figure = wide.plot_scree(8)

# %% [markdown]
# `eigenvalue` is the variance of these rows' scores, and overstates the truth. `debiased` estimates
# the population's, and the interval goes with it. `cosine` says how well the axis points the true
# way. Noise alone makes components of about 7 here, so a true variance of 4 is barely visible.
#
# New rows had no part in the fit, so their scores come out smaller. `adjust=True` puts them back
# on the fitted rows' scale.

# %%
new = draw(1000, 300)
for name, scores in [
    ("fitted rows", wide.scores),
    ("new rows", wide.predict(new)),
    ("new rows, adjusted", wide.predict(new, adjust=True)),
]:
    print(f"{name:>18}: PC1's standard deviation is {scores['PC1'].std():.2f}")

# %% [markdown]
# ## Clusters
#
# Forty schools have 15 pupils each, and half of the variance lies between the schools. The 600
# rows hold far less than 600 pupils' worth of information.

# %%
school = np.repeat(np.arange(40), 15)
pupils = pd.DataFrame((draw(40, 6)[school] + draw(600, 6)) / np.sqrt(2)).assign(school=school)
ignored = phipca(pupils.drop(columns="school"), cov_type="empirical")
allowed = phipca(pupils)
print(allowed.call)
print("95% intervals for PC1's variance")
print(
    pd.DataFrame({"ignored": ignored.conf_int().iloc[0], "allowed": allowed.conf_int().iloc[0]}).T
)

# %% [markdown]
# The estimates are the same, and the honest interval is much wider. For a survey, add `weights=`,
# and `"strata"` to `cov_kwds`.
#
# ## A time series
#
# Each day keeps nine tenths of the day before. The index holds dates, so the call allows for the
# dependence, and chooses how many lags to count.

# %%
values = draw(2000, 4)
for day in range(1, 2000):
    values[day] = 0.9 * values[day - 1] + np.sqrt(1 - 0.9**2) * values[day]
days = pd.DataFrame(values, pd.date_range("2024", periods=2000), list("abcd"))
print(phipca(days, ncomp=2).summary())

# %% [markdown]
# A running total wanders, and has no variances to estimate. The summary says so.

# %%
print(phipca(days.cumsum(), ncomp=2).summary())
