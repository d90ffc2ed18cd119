# %% [markdown]
# # A wealth index
#
# Surveys rank households by the first component of what their homes are like. Some of the answers
# have an order, such as the state of the heating. Others have none, such as the kind of foundation.
# `ordinal=` and `categorical=` take both in one fit, beside plain numbers. These are 977 homes in
# Ames, Iowa, whose sale prices can check the index afterwards.

# %%
import matplotlib.pyplot as plt
import pandas as pd

from phistat import datasets, phipca

homes = datasets.load_houses()
price = homes.pop("price")
res = phipca(homes, ordinal=True, categorical=True, ncomp=2).orient(PC1="living_area")
print(res.associations["PC1"].sort_values(ascending=False).round(2))

# %% [markdown]
# Those are the shares of each column's variance that the index holds. The levels' mean scores show
# an order among the foundations, which the fit was not told.

# %%
print(res.level_scores.loc["foundation", "PC1"].sort_values().round(1))

# %% [markdown]
# Such an index is usually reported in fifths. The prices took no part in it, and rise with each.

# %%
fifth = pd.qcut(res.scores["PC1"], 5, ["poorest", "second", "middle", "fourth", "richest"])
groups = dict(list((price / 1000).groupby(fifth, observed=True)))
figure, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
ax.boxplot(list(groups.values()), showfliers=False)
ax.set(xticklabels=list(groups), xlabel="Fifth of the index", ylabel="Price (thousands of dollars)")
