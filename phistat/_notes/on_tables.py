"""Notes on how to read a summary's tables."""

from collections.abc import Sequence
from typing import Any

from phistat._notes import note
from phistat._utils.text import counted, joined, label_text, listing

# Why the spread of the refits is no confidence interval.
_SPREAD_REASONS = {
    "fixed rows": "The rows were held fixed. Use resample=True to see sampling error too.",
    "many variables": "With this many variables, refits are biased even more than the fit.",
    "related rows": "Neighbouring rows are related, and were resampled as if they were not.",
    "ties": "Near a tie or the noise, they miss the truth.",
}


@note
def partial() -> str:
    return "summary(full=True) prints every variable and component."


@note
def communalities(noun: str) -> str:
    return (
        f"h2, the communality, is the share of a variable's variance that these {noun}s hold. "
        "u2 is the rest."
    )


@note
def residual_correlations(size: float) -> str:
    return f"The root mean square of the residual correlations (RMSR) is {size:.3f}."


@note
def small_loadings_blank(cutoff: float) -> str:
    return f"Loadings under {cutoff:g} in size are left blank."


@note
def stability_columns() -> str:
    return (
        "cosine: How well a refit's axis matches the fit's, where 1 is perfect. cos 5%: One refit "
        "in 20 matches worse than this. same rank: The share of refits in which the component "
        "keeps its place."
    )


@note
def identical_refits() -> str:
    return "This fit does not depend on a random partition, so every refit is the same."


@note
def spread_of_refits(reason: str) -> str:
    return (
        "The limits show the spread of the refits, and are not confidence limits: for those, see "
        f"the fit's summary. {_SPREAD_REASONS[reason]}"
    )


@note
def changing_rank(components: Sequence[str]) -> str:
    return (
        f"Changing rank in over 10% of refits: {', '.join(components)}. Interpret their joint "
        "subspace, not the single axes."
    )


@note
def mixed_units() -> str:
    return "Only some fits are standardized, so their units differ."


@note
def immunity(exists: bool) -> str:
    if exists:
        return "Past the threshold, outliers in one block cannot close a gap, however far they lie."
    return "No immunity is known for this method. The harmonic mean has it."


@note
def outliers_across_blocks(count: int) -> str:
    return (
        f"{count:,} rows were set aside. Outliers that share a direction across blocks need wider "
        "gaps than this."
    )


@note
def positive_tau(ncomp: int) -> str:
    return (
        f"A positive tau means that this fit keeps the first {ncomp} ahead of the rest better than "
        "classical PCA does, against that row."
    )


@note
def no_tau() -> str:
    return "No tau: it needs flagged rows in memory, a known mean, and ncomp below the rank."


@note
def adequacy() -> str:
    return (
        "A KMO over 0.8 is good, and a variable under 0.5 shares little with the others. A small "
        "p-value says that some variables correlate."
    )


@note
def without_group(count: int) -> str:
    return f"Left out of the comparison, for having no group: {counted(count, 'row')}."


@note
def equal_spans() -> str:
    return (
        "A small p-value says that the groups' components do not span one space. Their variances "
        "and their order may differ freely. The congruence shows whether a difference is large."
    )


@note
def undetermined_rotation(names: Sequence[str], noun: str) -> str:
    return (
        f"The data does not determine {joined(list(map(label_text, names)))}: another sample would "
        f"rotate differently, so there are no standard errors. Ask for fewer {noun}s, or add rows."
    )


@note
def heywood_cases(variables: Sequence[Any], factors: Sequence[str]) -> str:
    return (
        f"Heywood case: the factors leave {listing(variables)} no variance of its own. So its "
        f"loadings, and those on {joined(list(map(label_text, factors)))}, have no intervals. Ask "
        "for fewer factors, or drop a variable that nearly repeats another."
    )


@note
def fit_not_tested(has_rows: bool) -> str:
    if has_rows:
        return "The test of fit takes a long pass over the rows. summary(se=True) makes it."
    return "The test of fit needs the rows, and this fit was saved without them."


@note
def factor_fit(extraction: str, is_scaled: bool) -> str:
    method = "maximum likelihood" if extraction == "ml" else "minimum residuals"
    test = "The test and the indices allow for the rows' tails and design. " if is_scaled else ""
    return (
        f"Extracted by {method}. {test}An RMSEA under 0.06, and a TLI and a CFI over 0.95, are "
        "usually taken for a good fit."
    )
