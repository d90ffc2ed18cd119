"""Notes on sparse components."""

from phistat._notes import note
from phistat._utils.text import counted


@note
def adjusted_variances() -> str:
    return (
        "A variance is what a component adds to those above it, so that any overlap counts once. "
        "The last column is the cumulative share of as many principal components."
    )


@note
def held_out(ratio: float) -> str:
    return (
        f"On held-out rows, they hold about {ratio:.0%} as much variance as principal components."
    )


@note
def does_harm(ratio: float, counts_given: bool) -> str:
    mend = "Raise nonzero, or use" if counts_given else "Use"
    return (
        f"Sparsity does harm here. On held-out rows, the sparse components hold only {ratio:.0%} "
        "as much variance as the principal ones, so many more variables each play a small part. "
        f"{mend} the fit's own components or rotate()."
    )


@note
def hardly_sparse() -> str:
    return (
        "Most variables stand out from the noise, so these components are hardly sparse. For a "
        "short list, fix its length with nonzero=."
    )


@note
def not_checked() -> str:
    return "The fit had no rows to hold out, so it is not known whether sparsity does harm."


@note
def past_the_noise(real: int) -> str:
    return (
        f"The fit has {counted(real, 'component')} clearly above the noise. The variables of any "
        "further one may have been picked by chance. Lower ncomp."
    )


@note
def no_intervals() -> str:
    return "There are no standard errors, since the same rows chose the variables."


@note
def partial() -> str:
    return "summary(full=True) prints every variable that is used."
