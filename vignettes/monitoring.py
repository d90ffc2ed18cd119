# %% [markdown]
# # Monitoring: which sensor is drifting?
#
# We simulate a boiler with six sensors, read every hour. Two things move them all: the load on the
# boiler, and the weather. The first 30 days are normal. On 4 April the flow meter starts to read a
# little higher every day, by less than its usual swings, so its own chart would look ordinary.

# %%
import numpy as np
import pandas as pd

from phistat import phipca

rng = np.random.default_rng(0)
hours = pd.date_range("2026-03-01", periods=40 * 24, freq="h")
load, weather = rng.standard_normal((2, len(hours)))
readings = pd.DataFrame(
    {
        "fuel": 50 + 5 * load - 2 * weather,
        "flow": 120 + 12 * load,
        "pressure": 8 + 0.5 * load,
        "inlet": 15 + 4 * weather,
        "outlet": 85 + 2 * load + 2 * weather,
        "exhaust": 160 + 6 * load + 5 * weather,
    },
    hours,
)
readings += 0.1 * readings.std().to_numpy() * rng.standard_normal(readings.shape)
normal, later = readings[: 30 * 24], readings[30 * 24 :].copy()
later.loc["2026-04-04":, "flow"] += np.linspace(0, 10, 6 * 24)

# %% [markdown]
# ## Fit the normal days, and chart the later ones
#
# A row's *score distance* says how extreme the load and the weather are. Its *orthogonal distance*
# says how far the sensors disagree with each other. `alpha` is the share of normal rows that pass
# each limit by chance, so a small one keeps false alarms rare.

# %%
res = phipca(normal, standardize=True, ncomp=2)
figure = res.plot_monitoring(later, alpha=0.001)

# %% [markdown]
# The boiler runs as usual, but the sensors agree less and less. The outlier map shows the same rows
# rising above the fitted ones.

# %%
figure = res.plot_outliers(new=later, alpha=0.001, label_outliers=0)

# %% [markdown]
# ## Name the sensor
#
# `outlier_contributions` splits each row's squared distance among the sensors.

# %%
alarms = later[res.outliers(later, alpha=0.001)["outlier"]]
parts = res.outlier_contributions(alarms).sum()
print(len(alarms), "alarms. Each sensor's share in them:")
print((parts / parts.sum()).sort_values(ascending=False).round(2).to_string())

# %% [markdown]
# It is the flow meter. Sensors that usually move with it get a little of the blame, so check the
# largest first.
