"""The one table of which options cannot go together. Every other pair works.

The refusals and the manual's table both come from it.
"""

from collections.abc import Iterator, Mapping

from phistat.errors import ArgumentError

# What the manual calls each feature. A call's own are given as the caller wrote them.
FEATURES = {
    "dask": "Dask data",
    "categorical": "categorical",
    "ordinal": "ordinal",
    "covariates": "covariates",
    "column groups": "column_groups",
    "pareto": "standardize='pareto'",
    "groups": "groups",
    "classes": "classes",
    "classical": "method='pca'",
    "mean": "a setting of the mean",
    "product": "method='ppca'",
    "many blocks": "m over 2",
    "ridge": "a positive ridge",
    "repeats": "repeats over 1",
    "normal": "cov_type='normal'",
    "dependent": "cov_type='cluster' or 'HAC'",
}
_SAMPLE = "Fit a sample, such as data.sample(frac=0.01).compute()"
LEVELS = ("categorical", "ordinal")
# Any of the first features with any of the second, the cause, and the mend.
CONFLICTS: list[tuple[tuple[str, ...], tuple[str, ...], str, str]] = [
    (
        ("dask",),
        ("groups",),
        "{1} needs data in memory",
        "For Dask data, pass each group's rows to phistat.sites.summarize, and the summaries to"
        " sites.combine",
    ),
    (
        ("dask",),
        ("ordinal",),
        "{1} needs data in memory",
        _SAMPLE + "; its predict(data) and imputed(data) then take all of the rows",
    ),
    (
        ("dask",),
        ("dependent",),
        "{1} needs data in memory",
        "Use data.compute(), on a sample of whole clusters or a stretch of time if it is too large",
    ),
    (("dask",), ("classes",), "{1} needs data in memory", _SAMPLE + ", or use method='pca'"),
    (
        ("covariates",),
        ("groups",),
        "{0} cannot be combined with {1}, since each would take out part of the other's effect",
        "Add the groups to the covariates, as in '~ age + C(site)'",
    ),
    (
        LEVELS,
        ("covariates",),
        "{1} cannot be combined with {0} columns, since a level has no residual",
        "Analyse the answers as numbers, or use compare_groups()",
    ),
    (LEVELS, ("pareto",), "{1} contradicts {0} columns, which imply standardize=True", "Omit it"),
    (
        LEVELS,
        ("groups",),
        "{1} cannot be combined with {0} columns, since levels have no group mean to take off",
        "Leave it out, or fit each group by itself",
    ),
    (
        ("ordinal",),
        ("column groups",),
        "{1} cannot be combined with {0} columns, since their intervals could not allow for "
        "estimated weights",
        "Analyse the answers as numbers, or pass fixed column_weights",
    ),
    (LEVELS, ("normal",), "{1} contradicts {0} columns, which are not Gaussian", "Leave it out"),
    (
        ("classes",),
        ("groups",),
        "{0} cannot be combined with {1}, since one keeps the differences between its rows' means "
        "and the other takes them out",
        "Take the groups out as covariates, as in covariates='~ C(site)'",
    ),
    (
        ("classical", "ordinal", "classes"),
        ("mean",),
        "{1} contradicts {0}, which has no blocks and so takes no mean over them",
        "Leave one out",
    ),
    (("product",), ("many blocks",), "{1} contradicts {0}, which has two blocks", "Leave m out"),
    (("product",), ("ridge",), "{1} contradicts {0}, which has no ridge", "Omit it"),
    (("groups",), ("repeats",), "{1} contradicts {0}: there is only one partition", "Omit repeats"),
]


def conflicts(given: Mapping[str, str]) -> Iterator[str]:
    """Word each conflict among some features."""
    for firsts, seconds, cause, mend in CONFLICTS:
        for first in (given[name] for name in firsts if name in given):
            for second in (given[name] for name in seconds if name in given):
                yield f"{cause.format(first, second)}. {mend}."


def refuse_conflicts(given: Mapping[str, str]) -> None:
    """Raise the first of those."""
    for message in conflicts(given):
        raise ArgumentError(message)


def allows(given: Mapping[str, str], feature: str) -> bool:
    """Tell whether a further feature goes with each of these."""
    return not any(any(conflicts({feature: "", name: ""})) for name in given)
