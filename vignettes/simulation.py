# %% [markdown]
# # The simulation study: how many components does it take to find ten?
#
# Judging a method takes a known truth, so this page simulates. The design is that of Hung, Jou,
# Huang and Eguchi (2025): 400 rows in 200 variables with 10 real components, and a tenth of the
# rows replaced by huge Cauchy draws. s_q is 1 when a fit's first q axes contain the true ten.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from phistat import errors, phipca, simulate, subspace_similarity

warnings.simplefilter("ignore", errors.RobustnessWarning)  # the outliers are on purpose
recipe = {"ridge": "paper", "repeats": 1}
methods = {
    "PCA": {"method": "pca"},
    "GM, paper's recipe": {"method": "gm", **recipe},
    "HM, paper's recipe": recipe,
    "default": {},
    "reweight=True": {"reweight": True},
}
sizes = range(10, 51, 4)


def curves(seed):
    sample = simulate.paper_model(400, 200, contamination=0.1, sigma_out=1000, rng=seed)
    fits = {name: phipca(sample.data, ncomp=50, **options) for name, options in methods.items()}
    fits["PCA, no outliers"] = phipca(sample.clean, "pca", ncomp=50)
    return pd.DataFrame(
        {name: [subspace_similarity(f, sample.axes, q) for q in sizes] for name, f in fits.items()},
        index=sizes,
    )


mean = sum(curves(seed) for seed in range(5)) / 5
print("Mean s_q, for q = 10, 30 and 50:")
print(mean.loc[[10, 30, 50]].T.round(2))

figure, ax = plt.subplots(layout="constrained")
colors = ["0.55", "#009E73", "#56B4E9", "#0072B2", "#D55E00", "black"]
mean.plot(ax=ax, color=colors, style=["-", "-", "-", "--", "-.", ":"])
ax.set(xlabel="Components kept, q", ylabel="Mean $s_q$")

# %% [markdown]
# Classical PCA and the geometric mean spend one component on each of about 40 outliers, and need
# about 50 to hold the real ten. The default fit needs ten.
#
# ## Are the eigenvalues right too?

# %%
sample = simulate.paper_model(400, 200, contamination=0.1, sigma_out=1000)
res = phipca(sample.data, **recipe)
found = [sample.eigenvalues, res.raw_eigenvalues, res.eigenvalues]
table = pd.DataFrame(np.transpose(found)[:3], columns=["truth", "raw_eigenvalues", "eigenvalues"])
print(table.to_string(float_format="{:.3g}".format))

# %% [markdown]
# The aggregate's own eigenvalues follow its ridge, not the data. `eigenvalues` are variances along
# the same axes, and are the ones to report.
#
# This page uses 5 replicates of one setting. [The full study](../../docs/studies.md) has 100 of
# each, and says which of the paper's findings hold.
