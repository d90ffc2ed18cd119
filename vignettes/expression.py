# %% [markdown]
# # Expression data in batches
#
# Samples that were run on different days often differ more by day than by biology. These counts are
# simulated, so that the truth is known: 90 samples of 2,000 genes in three batches. The disease
# raises the first 60 genes, and four libraries have failed.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from phistat import phipca

rng = np.random.default_rng(0)
batch, ill = np.arange(90) // 30, np.arange(90) % 2
level = 5 + 0.5 * rng.normal(size=(3, 2000))[batch] + 0.3 * rng.normal(size=(90, 2000))
level[:, :60] += 0.9 * ill[:, None]
level[[3, 40, 41, 77]] += rng.normal(-1, 1.5, (4, 2000))
counts = pd.DataFrame(rng.poisson(np.exp(level))).add_prefix("gene")
labels = {"batch": np.array(list("ABC"))[batch], "status": np.where(ill, "ill", "healthy")}
data = (counts + 1).assign(**labels)  # A zero has no logarithm.

# %% [markdown]
# The plain fit's components are the batches. With the batch as a covariate, the first is the
# disease. The failed libraries are set aside, but still drawn, away from their groups.

# %%
plain = phipca(data, transformation="log")
res = phipca(data, transformation="log", covariates="~ C(batch)")
print("Set aside:", res.retained.index[~res.retained].tolist())

figure, axes = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
for fit, ax, title in zip((plain, res), axes, ("As measured", "Batch taken out"), strict=True):
    fit.plot_scores(color="status", shape="batch", ellipses=False, label_outliers=0, ax=ax)
    ax.set_title(title)

# %% [markdown]
# `top_variables` lists the genes that drive it. Of those with a q-value under 0.05, about 5% at
# most are expected to be false finds.

# %%
genes = res.top_variables(None, "PC1")
print(genes.head(5))
print((genes["qvalue"] < 0.05).sum(), "genes are found")

# %% [markdown]
# This works because each batch has both ill and healthy samples. If a batch held only one kind,
# taking it out would take out the disease too.
