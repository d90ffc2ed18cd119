# %% [markdown]
# # Expression data: seeing every tissue
#
# Here is the log expression of 500 genes in 189 samples of seven human tissues. Only six of the
# samples are placenta. To a fit that may not use the labels, a class so small and so different
# looks like a batch of errors, and is set aside.

# %%
import matplotlib.pyplot as plt

from phistat import datasets, phipca

samples = datasets.load_tissues()
plain = phipca(samples, classes=False, ncomp=6)
print(plain.retained.groupby(samples["tissue"]).mean().round(2).to_string())

# %% [markdown]
# So the bare call chooses `classes="tissue"`, which judges each sample against its own tissue.
# To see that a failed sample still goes, we shuffle the genes of one kidney. The plots cross out
# what each fit set aside.

# %%
genes = samples.columns.drop("tissue")
kidney = samples.index[samples["tissue"] == "kidney"][0]
samples.loc[kidney, genes] = samples.loc[kidney, genes].sample(frac=1, random_state=0).to_numpy()
plain = phipca(samples, classes=False, ncomp=6)
res = phipca(samples, ncomp=6)
print("Set aside:", res.retained.index[~res.retained].tolist(), "and the failed one is", kidney)

figure, axes = plt.subplots(1, 2, figsize=(13, 4.8), layout="constrained")
for fit, ax, title in zip((plain, res), axes, ("Without labels", "With classes="), strict=True):
    fit.plot_scores((5, 6), color="tissue", ellipses=False, label_outliers=0, ax=ax)
    ax.set_title(title)

# %% [markdown]
# The placentas now count in the components, and stand apart on the fifth and sixth. `top_variables`
# lists the genes that drive a component. Of those with a q-value under 0.05, about 5% at most are
# expected to be false finds.

# %%
print(res.top_variables(5, "PC1"))

# %% [markdown]
# ## Do the tissues differ as a whole?
#
# `anova` tests a design on all the genes at once. `r2` is the share of the total variance that lies
# between the tissues. The p-value is the least that its 1,999 random draws can give.

# %%
print(res.anova("~ tissue"))

# %% [markdown]
# ## A short list of genes
#
# `sparsify` makes each component of a few genes, with the others' loadings exactly zero. Left to
# itself, it keeps every gene that stands out from the noise, and tissues differ in hundreds. So we
# ask for 10 on each. The summary says what that costs.

# %%
sparse = res.sparsify(3, nonzero=10)
print(sparse.summary())

# %% [markdown]
# ## Taking a difference out instead
#
# `covariates=` does the opposite of `classes=`: it removes the differences between the labels, and
# analyses what is left. Use it for batches, or, as here, to see how samples vary within a tissue.

# %%
within = phipca(samples, covariates=["tissue"], ncomp=2)
print(within.scores.groupby(samples["tissue"]).std().round(1))

# %% [markdown]
# If a batch held only one tissue, taking the batch out would take that tissue out too.
