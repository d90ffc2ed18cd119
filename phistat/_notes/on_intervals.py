"""Notes on the components' order, and on their standard errors and intervals."""

from collections.abc import Mapping, Sequence

from phistat._notes import note
from phistat._utils.text import counted, joined

# The word in the table for each caveat that a component can have by itself.
MARKS = {
    "zero": "zero",
    "inside the noise": "noise",
    "weak": "weak",
    "pooled": "pooled",
    "near tie": "tied",
    "turned": "turned",
    "biased": "biased",
}
_KEYS = {
    "zero": "The data has no variance left in this direction.",
    "noise": "With {size}, noise alone gives components this large.",
    "weak": "It stands above the noise, but not by enough for intervals, with {size}.",
    "pooled": "The variances of neighbouring components were pooled, or are equal.",
    "tied": (
        "Its variance is too near a neighbour's to tell their axes apart. So its loadings have no "
        "intervals."
    ),
    "turned": "The axis is far from classical PCA's of the same rows. Try {remedy}.",
    "biased": "With {size}, a component this weak comes out too large.",
}
# Why a whole fit has no intervals, by its caveat.
_REASONS = {
    "not saved": "the file holds none that would cover. Fit again to get them",
    "few rows": "{rows:,.0f} rows are too few for the large-sample theory",
    "few clusters": "{units} clusters or periods are too few",
    "trend": "the series trends or wanders, and so has no fixed variances. Take differences first",
    "dependent": (
        "the rows depend on each other, which can be allowed for only in a dense table in memory"
    ),
    "small groups": "the weights bias the variances within such small groups",
    "sparse answers": "many correlations are poorly determined",
}
OF_THE_FIT = tuple(_REASONS)


def _size(nvar: int, rows: float) -> str:
    return f"{counted(nvar, 'variable')} and {rows:,.0f} rows"


def _degrees(dof: float | None) -> str:
    return f"{counted(round(dof or 0), 'degree')} of freedom"


@note
def key(mark: str, nvar: int, rows: float, screen: str) -> str:
    remedy = "screen='full'" if screen == "off" else "method='pca', screen='full'"
    return f"{mark}: {_KEYS[mark].format(size=_size(nvar, rows), remedy=remedy)}"


@note
def no_intervals(caveat: str, nvar: int, rows: float, units: int) -> str:
    reason = _REASONS[caveat].format(size=_size(nvar, rows), rows=rows, units=units)
    return f"There are no intervals, because {reason}."


@note
def ascending(components: Sequence[int]) -> str:
    names = joined([f"PC{j + 1}" for j in components])
    return (
        f"The mean's order is kept against the variances of {names}, so the largest is not always "
        "first. Use screen='full' to order by variance."
    )


@note
def clustered_errors(clusters: int, strata: int, dof: float | None, unlabelled: int) -> str:
    if strata > 1:
        design = f"{clusters:,} clusters in {strata:,} strata"
    else:
        design = f"{clusters:,} clusters"
    text = f"Standard errors allow for {design}, with {_degrees(dof)}."
    if unlabelled:
        text += f" One of them is the {counted(unlabelled, 'row')} without a label."
    return text


@note
def serial_errors(lags: int, dof: float | None) -> str:
    return (
        f"Standard errors allow for serial dependence up to {counted(lags, 'lag')} (Newey-West), "
        f"with {_degrees(dof)}."
    )


@note
def few_degrees(dof: float, units: int, clustered: bool) -> str:
    if clustered:
        cause = f"a few of the {units:,} clusters hold most of the rows. Check the clusters' labels"
    else:
        cause = "the rows are related over a large part of the series. Difference any that trends"
    return f"The intervals are wide, with only {dof:.1f} degrees of freedom, since {cause}."


@note
def gaussian_errors() -> str:
    return "The fit has no rows, so its standard errors assume Gaussian data."


@note
def debiased(nvar: int, rows: float) -> str:
    return (
        f"debiased: With {_size(nvar, rows)}, a component gains variance from noise, and loses a "
        "little to stronger ones. The debiased columns correct for both. Each interval is for the "
        "debiased figure on its left."
    )


@note
def cosines(by_component: Mapping[int, float]) -> str:
    each = joined([f"{cosine:.3f} for PC{j + 1}" for j, cosine in by_component.items()])
    return (
        f"Noise tilts each axis away from the true one. Their cosine, which is 1 for a perfect "
        f"match, is about {each}. So the true loadings tend to be a little larger than these, "
        "and the intervals and tests allow for that."
    )
