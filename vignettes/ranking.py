# %% [markdown]
# # An index, a ranking and a regression
#
# Three indicators describe hardship in the US states: poverty, single parents, and how many people
# finished school. This tutorial makes one index of them, ranks the states by it, and asks how
# violent crime goes with it. To show what a gap does, two of Ohio's indicators are hidden.

# %%
from phistat import datasets, phipca

states = datasets.load_state_crime()
states.loc["Ohio", ["poverty", "hs_grad"]] = None
res = phipca(states, formula="~ poverty + single + hs_grad", standardize=True)
res = res.orient(PC1="poverty")
print(res.loadings_frame()["PC1"].round(2))

# %% [markdown]
# ## The ranking
#
# The index's weights are estimates, so a state's score and rank are too. Ohio's are far less sure
# than the others, since two of its three cells were filled in.

# %%
ranking = res.score_intervals("PC1")
print(ranking.loc[["Mississippi", "Texas", "Ohio", "Utah"]].round(2))
figure = res.plot_ranking("PC1", top=51)

# %% [markdown]
# The ranks are surer than the overlapping bars suggest, since most of the error moves all the
# scores together. But the intervals take each published indicator as exact. If those come from
# small surveys, the ranks are less sure than they look here.
#
# ## The regression
#
# `regress` takes a formula, as statsmodels does. It finds `violent` and `urban` in the fitted
# frame, and its standard errors allow for the index having been estimated.

# %%
model = res.regress("np.log(violent) ~ PC1 + urban")
print(model.summary())

# %% [markdown]
# A point of the index is hard to picture. `variable_effects` shares the slope out among the
# indicators, each in its own units. Here an effect is the change in the logarithm of the crime rate
# for one percentage point, so 0.03 is about 3%. These are associations, not causes.

# %%
print(model.variable_effects.round(3))

# %% [markdown]
# ## Weights of your own
#
# If poverty should count twice as much as the others, say so with `column_weights`. If one theme
# has more indicators than another, it will rule the index for that reason alone. `column_groups`
# gives each theme the same say, which is called *multiple factor analysis*.

# %%
hardship = states[["poverty", "single", "hs_grad"]].dropna()
weights = {"poverty": 2, "single": 1, "hs_grad": 1}
print(phipca(hardship, standardize=True, column_weights=weights).loadings_frame().round(2))

themes = {"hardship": ["poverty", "single", "hs_grad"], "crime": ["violent", "murder"]}
balanced = phipca(states.drop(columns="white"), standardize=True, column_groups=themes, ncomp=2)
print(balanced.group_contributions.round())
